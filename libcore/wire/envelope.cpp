#include "libcore/wire/envelope.hpp"

#include <google/protobuf/io/coded_stream.h>

#include <utility>

namespace sb::wire {
namespace {

constexpr uint8_t kSignedFlag = 0x80;
constexpr int kDeepestPart = 16;  // Deeper than any of our messages nest.

// Without a schema a string cannot be told from a message, so each is read for as long as it looks like one.
size_t count_parts(ByteView message, int depth) {
  enum WireType : uint8_t { kVarint, kFixed64, kDelimited, kGroupStart, kGroupEnd, kFixed32 };
  google::protobuf::io::CodedInputStream input(reinterpret_cast<const uint8_t*>(message.data()),
                                               static_cast<int>(message.size()));
  size_t parts = 0;
  for (uint32_t tag = input.ReadTag(); tag != 0 && parts <= kMaxMessageParts; tag = input.ReadTag()) {
    const uint32_t type = tag & 7;
    uint64_t number = type == kFixed64 ? 8 : 4;
    if (type > kFixed32 || ((type == kVarint || type == kDelimited) && !input.ReadVarint64(&number))) break;
    if (type == kVarint || type == kGroupStart || type == kGroupEnd) continue;
    const ByteView payload = message.substr(static_cast<size_t>(input.CurrentPosition()), number);
    if (type == kDelimited) parts += 1 + (depth < kDeepestPart ? count_parts(payload, depth + 1) : 0);
    input.Skip(static_cast<int>(payload.size()));
  }
  return parts;
}

}  // namespace

Bytes seal(const Header& header, ByteView body) {
  Bytes bytes;
  bytes.reserve(kHeaderSize + body.size());
  for (const uint8_t byte :
       {kVersion, header.protocol, raw(header.kind), header.is_signed ? kSignedFlag : uint8_t{0}}) {
    append_big_endian(bytes, byte);
  }
  append_big_endian(bytes, static_cast<uint32_t>(body.size()));
  append_big_endian(bytes, raw(header.epoch));
  append_big_endian(bytes, header.sequence);
  bytes += body;
  return bytes;
}

std::variant<Envelope, Defect> unseal(ByteView bytes) {
  if (bytes.size() < kHeaderSize) return Defect::truncated;
  if (read_big_endian<uint8_t>(bytes, 0) != kVersion) return Defect::wrong_version;
  const auto kind = static_cast<Kind>(bytes[2]);
  const auto length = read_big_endian<uint32_t>(bytes, 4);
  const auto flags = read_big_endian<uint8_t>(bytes, 3);
  if (kind < Kind::hello || kind > Kind::challenge || (flags & ~kSignedFlag) != 0 ||
      length > kMaxMessageSize) {
    return Defect::malformed;
  }
  const size_t size = kHeaderSize + length + (flags != 0 ? kTrailerSize : 0);
  if (size > bytes.size()) return Defect::truncated;
  return Envelope{{.protocol = read_big_endian<uint8_t>(bytes, kProtocolOffset),
                   .kind = kind,
                   .epoch = Epoch{read_big_endian<uint64_t>(bytes, 8)},
                   .sequence = read_big_endian<uint32_t>(bytes, 16),
                   .is_signed = flags != 0},
                  bytes.substr(kHeaderSize, length),
                  bytes.substr(0, size)};
}

bool has_too_many_parts(ByteView message) { return count_parts(message, 0) > kMaxMessageParts; }

void StreamReader::append(ByteView bytes) {
  buffer_.erase(0, std::exchange(consumed_, 0));
  buffer_ += bytes;
}

std::variant<Envelope, Defect> StreamReader::next() {
  const auto result = unseal(ByteView(buffer_).substr(consumed_));
  if (const auto* envelope = std::get_if<Envelope>(&result)) consumed_ += envelope->whole.size();
  return result;
}

}  // namespace sb::wire
