// The header in front of every control message, in an Ethernet frame or on a stream. Big-endian:
//
//   version (1)  protocol (1)  kind (1)  flags (1)  body length (4)  epoch (8)  sequence (4)  protobuf body
//
// The one flag, 0x80, says that the trailer of guards.hpp follows the body. Bytes after that are Ethernet's
// padding.
#pragma once

#include <optional>
#include <variant>

#include "libcore/types/basics.hpp"

namespace sb::wire {

inline constexpr uint8_t kVersion = 1;
inline constexpr uint16_t kEtherType = 0x88b5;
inline constexpr size_t kHeaderSize = 20;
inline constexpr size_t kTrailerSize = 32;
inline constexpr size_t kProtocolOffset = 1;
// The most that one message may hold, however it is split.
inline constexpr size_t kMaxMessageSize = size_t{64} << 20;

enum class Kind : uint8_t {
  hello = 1,      // proto::Hello
  segment = 2,    // proto::Segment
  message = 3,    // One whole message of the protocol; on streams only.
  challenge = 4,  // proto::Challenge
};

struct Header {
  uint8_t protocol = 0;
  Kind kind = Kind::message;
  Epoch epoch{};
  uint32_t sequence = 0;
  bool is_signed = false;

  bool operator==(const Header&) const = default;
};

struct Envelope {
  Header header;
  ByteView body;
  ByteView whole;  // From the header to the trailer.
};

enum class Defect : uint8_t { truncated, wrong_version, malformed };

Bytes seal(const Header& header, ByteView body);
std::variant<Envelope, Defect> unseal(ByteView bytes);

// Whether one sequence number was issued after another, across wrap-around (RFC 1982).
constexpr bool is_after(uint32_t a, uint32_t b) { return static_cast<int32_t>(a - b) > 0; }

// Cuts a byte stream into envelopes.
class StreamReader {
 public:
  void append(ByteView bytes);
  // The body stays valid until the next append(). Defect::truncated means that more must arrive.
  std::variant<Envelope, Defect> next();
  size_t waiting() const { return buffer_.size() - consumed_; }

 private:
  Bytes buffer_;
  size_t consumed_ = 0;
};

// A part of a message can take two bytes on the wire and a hundred in memory, so parts are limited too.
inline constexpr size_t kMaxMessageParts = size_t{1} << 21;
// Counts strings and messages, at any depth, without decoding them.
bool has_too_many_parts(ByteView message);

template <typename Message>
bool parse(Message& message, ByteView bytes) {
  if (bytes.size() > 2 * kMaxMessageParts && has_too_many_parts(bytes)) return false;
  return message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()));
}

}  // namespace sb::wire
