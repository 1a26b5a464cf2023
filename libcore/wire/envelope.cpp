#include "libcore/wire/envelope.hpp"

#include <utility>

namespace sb::wire {
namespace {

constexpr uint8_t kSignedFlag = 0x80;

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
