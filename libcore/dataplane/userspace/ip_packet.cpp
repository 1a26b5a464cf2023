#include "libcore/dataplane/userspace/ip_packet.hpp"

#include <netinet/in.h>

#include <utility>

namespace sb::userspace {

uint16_t checksum_sum(std::span<const uint8_t> bytes, uint64_t start) {
  const auto fold = [](uint64_t sum) {
    while (sum >> 16 != 0) sum = (sum & 0xffff) + (sum >> 16);
    return static_cast<uint16_t>(sum);
  };
  // The sum does not depend on byte order, so the words are added as they lie.
  uint64_t sum = 0;
  uint32_t word = 0;
  for (; bytes.size() >= sizeof word; bytes = bytes.subspan(sizeof word)) {
    std::memcpy(&word, bytes.data(), sizeof word);
    sum += word;
  }
  word = 0;
  if (!bytes.empty()) std::memcpy(&word, bytes.data(), bytes.size());
  return fold(start + ntohs(fold(sum + word)));
}

std::optional<IpPacket> IpPacket::parse(Buffer bytes) {
  if (bytes.size() < 20 || (bytes[0] >> 4 != 4 && bytes[0] >> 4 != 6)) return std::nullopt;
  const IpPacket packet(bytes);
  const size_t size = packet.is_v4() ? load16(&bytes[2]) : size_t{40} + load16(&bytes[4]);
  if (packet.header_size() < 20 || size < packet.header_size() || size > bytes.size()) return std::nullopt;
  return IpPacket(bytes.first(size));
}

uint16_t IpPacket::pseudo_header_sum(size_t transport_size) const {
  return checksum_sum(is_v4() ? bytes_.subspan(12, 8) : bytes_.subspan(8, 32),
                      tcp::kProtocol + transport_size);
}

void IpPacket::set_ttl(uint8_t ttl) const {
  const uint8_t before = std::exchange(bytes_[is_v4() ? 8 : 7], ttl);
  if (!is_v4()) return;
  // By difference (RFC 1624), so that a header which arrived damaged stays recognisable as such.
  const auto inverted = [](unsigned value) { return uint64_t{~value & 0xffffU}; };
  store16(&bytes_[10],
          inverted(checksum_sum({}, inverted(load16(&bytes_[10])) + inverted(before << 8U) + (ttl << 8U))));
}

void IpPacket::set_total_size(size_t size) const {
  if (!is_v4()) {
    store16(&bytes_[4], size - 40);
    return;
  }
  store16(&bytes_[2], size);
  store16(&bytes_[10], 0);
  store16(&bytes_[10], ~size_t{checksum_sum(bytes_.first(header_size()))});
}

}  // namespace sb::userspace
