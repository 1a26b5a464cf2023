#include "tests/fuzz/mutation.hpp"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include <array>
#include <optional>

namespace sb::fuzz {
namespace {

enum class Encoding : uint8_t { varint = 0, fixed64 = 1, bytes = 2, fixed32 = 5 };

struct Field {
  uint32_t number = 1;
  Encoding encoding{};
  uint64_t value = 0;
  Bytes bytes;
};

std::optional<std::vector<Field>> fields_of(const Bytes& message) {
  google::protobuf::io::CodedInputStream in(reinterpret_cast<const uint8_t*>(message.data()),
                                            static_cast<int>(message.size()));
  std::vector<Field> fields;
  while (!in.ExpectAtEnd()) {
    const uint32_t tag = in.ReadTag();
    Field& field = fields.emplace_back(Field{tag >> 3, static_cast<Encoding>(tag & 7)});
    uint32_t word = 0;
    const bool is_read = (field.encoding == Encoding::varint && in.ReadVarint64(&field.value)) ||
                         (field.encoding == Encoding::fixed64 && in.ReadLittleEndian64(&field.value)) ||
                         (field.encoding == Encoding::fixed32 && in.ReadLittleEndian32(&word)) ||
                         (field.encoding == Encoding::bytes && in.ReadVarint32(&word) &&
                          word <= message.size() && in.ReadString(&field.bytes, static_cast<int>(word)));
    if (field.number == 0 || field.number > 32 || !is_read) return std::nullopt;
    if (field.encoding == Encoding::fixed32) field.value = word;
  }
  return fields;
}

Bytes message_of(const std::vector<Field>& fields) {
  Bytes message;
  {
    google::protobuf::io::StringOutputStream sink(&message);
    google::protobuf::io::CodedOutputStream out(&sink);
    for (const Field& field : fields) {
      out.WriteTag(field.number << 3 | raw(field.encoding));
      if (field.encoding == Encoding::varint) out.WriteVarint64(field.value);
      if (field.encoding == Encoding::fixed64) out.WriteLittleEndian64(field.value);
      if (field.encoding == Encoding::fixed32) out.WriteLittleEndian32(static_cast<uint32_t>(field.value));
      if (field.encoding != Encoding::bytes) continue;
      out.WriteVarint64(field.bytes.size());
      out.WriteString(field.bytes);
    }
  }
  return message;
}

}  // namespace

size_t Choices::below(size_t bound) {
  size_t value = 0;
  for (size_t range = 1; range < bound && !bytes_.empty(); range <<= 8) {
    value = value << 8 | static_cast<uint8_t>(bytes_.front());
    bytes_.remove_prefix(1);
  }
  return value % bound;
}

std::vector<Bytes> Mutator::tamper(const Bytes& message) {
  if (messages_.size() < 256) messages_.push_back(message);
  switch (choices_.below(16)) {
    case 1:
      return {};
    case 2:
      return {message, messages_[choices_.below(messages_.size())]};
    case 3:
      return {mutate(messages_[choices_.below(messages_.size())]), message};
    case 4:
      return {message, mutate(message)};
    case 5:
      return {mutate(mutate(message))};
    case 6:
    case 7:
      return {mutate(message)};
    default:
      return {message};
  }
}

uint64_t Mutator::some_number(uint64_t near) {
  const uint64_t power = uint64_t{1} << choices_.below(64);
  const std::array<uint64_t, 8> numbers{
      0,     near + 1,  near - 1,     choices_.below(8),
      power, power - 1, ~uint64_t{0}, numbers_.empty() ? 1 : numbers_[choices_.below(numbers_.size())]};
  return numbers.at(std::min(choices_.below(10), numbers.size() - 1));
}

Bytes Mutator::mutate(const Bytes& message, int depth) {
  auto fields = depth < 6 ? fields_of(message) : std::nullopt;
  if (!fields) {  // Packed numbers, or prefixes.
    Bytes bytes = message;
    if (!bytes.empty()) bytes[choices_.below(bytes.size())] = static_cast<char>(choices_.below(256));
    return bytes;
  }
  for (const Field& field : *fields) {
    if (field.value != 0 && numbers_.size() < 256) numbers_.push_back(field.value);
  }
  const size_t action = choices_.below(10);
  if (fields->empty() || action == 0) {
    constexpr std::array kEncodings{Encoding::varint, Encoding::bytes, Encoding::fixed32, Encoding::fixed64};
    fields->push_back(
        {static_cast<uint32_t>(1 + choices_.below(16)), kEncodings.at(choices_.below(4)), some_number(0)});
    return message_of(*fields);
  }
  const auto chosen = fields->begin() + static_cast<ptrdiff_t>(choices_.below(fields->size()));
  if (action == 1) {
    fields->erase(chosen);
  } else if (action == 2) {
    fields->push_back(*chosen);
  } else if (chosen->encoding == Encoding::bytes) {
    chosen->bytes = mutate(chosen->bytes, depth + 1);
  } else {
    chosen->value = some_number(chosen->value);
  }
  return message_of(*fields);
}

}  // namespace sb::fuzz
