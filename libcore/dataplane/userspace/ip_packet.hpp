// IP packets in buffers that somebody else owns.
#pragma once

#include <cstring>

#include "libcore/types/address.hpp"

namespace sb::userspace {

using Buffer = std::span<uint8_t>;

inline uint16_t load16(const uint8_t* at) { return static_cast<uint16_t>(at[0] << 8 | at[1]); }
inline uint32_t load32(const uint8_t* at) { return uint32_t{load16(at)} << 16 | load16(at + 2); }
inline void store16(uint8_t* at, size_t value) {
  at[0] = static_cast<uint8_t>(value >> 8);
  at[1] = static_cast<uint8_t>(value);
}
inline void store32(uint8_t* at, uint32_t value) {
  store16(at, value >> 16);
  store16(at + 2, value);
}

// The Internet checksum's sum (RFC 1071), not yet inverted.
uint16_t checksum_sum(std::span<const uint8_t> bytes, uint64_t start = 0);

// struct virtio_net_hdr, whose own header is not valid C++: the work that is still to be done on a packet.
// Here its offsets count from the start of the IP header.
struct Offload {
  static constexpr uint8_t kNeedsChecksum = 1;
  static constexpr uint8_t kChecksumValid = 2;
  static constexpr uint8_t kTcp4 = 1;
  static constexpr uint8_t kTcp6 = 4;

  uint8_t flags = 0;
  uint8_t gso_type = 0;
  uint16_t header_size = 0;
  uint16_t gso_size = 0;
  uint16_t checksum_start = 0;
  uint16_t checksum_offset = 0;

  bool needs_checksum() const { return (flags & kNeedsChecksum) != 0; }
};

namespace tcp {
inline constexpr size_t kSequence = 4, kDataOffset = 12, kFlags = 13, kChecksum = 16, kMinHeader = 20;
inline constexpr uint8_t kProtocol = 6, kFin = 0x01, kPush = 0x08, kAck = 0x10, kCwr = 0x80;
inline size_t header_size(const uint8_t* header) { return size_t{4} * (header[kDataOffset] >> 4); }
}  // namespace tcp

// A view of an IP header, and of as much of the packet as follows it in the same buffer.
class IpPacket {
 public:
  // Checks the version and lengths, and cuts off Ethernet's padding.
  static std::optional<IpPacket> parse(Buffer bytes);
  explicit IpPacket(Buffer bytes) : bytes_(bytes) {}

  Buffer bytes() const { return bytes_; }
  bool is_v4() const { return bytes_[0] >> 4 == 4; }
  uint16_t ether_type() const { return is_v4() ? 0x0800 : 0x86dd; }
  size_t header_size() const { return is_v4() ? size_t{4} * (bytes_[0] & 0xf) : 40; }
  uint8_t protocol() const { return bytes_[is_v4() ? 9 : 6]; }
  uint8_t ttl() const { return bytes_[is_v4() ? 8 : 7]; }
  Dscp dscp() const { return static_cast<Dscp>(load16(bytes_.data()) >> (is_v4() ? 2 : 6) & 0x3f); }
  IpAddress source() const { return address_at(is_v4() ? 12 : 8); }
  IpAddress destination() const { return address_at(is_v4() ? 16 : 24); }
  bool may_fragment() const { return is_v4() && (bytes_[6] & 0x40) == 0; }
  bool is_fragment() const { return is_v4() && (load16(&bytes_[6]) & 0x3fff) != 0; }
  uint16_t pseudo_header_sum(size_t transport_size) const;

  // These keep IPv4's header checksum right.
  void set_ttl(uint8_t ttl) const;
  void set_total_size(size_t size) const;

 private:
  IpAddress address_at(size_t offset) const {
    return IpAddress::from_bytes(is_v4() ? Family::ipv4 : Family::ipv6, &bytes_[offset]);
  }

  Buffer bytes_;
};

}  // namespace sb::userspace
