#include "libcore/types/address.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "libcore/types/error.hpp"
#include "libcore/types/text.hpp"
#include "libcore/types/units.hpp"

namespace sb {

MacAddress MacAddress::from_number(uint64_t number) {
  MacAddress address;
  for (size_t i = 0; i < 6; ++i) address.bytes[i] = static_cast<uint8_t>(number >> (40 - 8 * i));
  return address;
}

uint64_t MacAddress::number() const {
  uint64_t number = 0;
  for (const uint8_t byte : bytes) number = number << 8 | byte;
  return number;
}

IpAddress IpAddress::v4(uint32_t number) {
  const uint32_t network = htonl(number);
  return from_bytes(Family::ipv4, &network);
}

IpAddress IpAddress::from_bytes(Family family, const void* data) {
  IpAddress address{.family = family};
  std::memcpy(address.bytes.data(), data, address.size());
  return address;
}

uint32_t IpAddress::v4_number() const {
  const auto words = std::bit_cast<std::array<uint32_t, 4>>(bytes);
  return ntohl(words[0]);
}

Prefix Prefix::of(IpAddress address, uint8_t length) {
  for (size_t i = length / 8; i < address.bytes.size(); ++i) {
    address.bytes[i] &= i == length / 8 ? static_cast<uint8_t>(0xff00 >> (length % 8)) : uint8_t{0};
  }
  return {address, length};
}

IpAddress parse_address(std::string_view text) {
  const std::string word(trim(text));
  IpAddress address{.family = word.find(':') == std::string::npos ? Family::ipv4 : Family::ipv6};
  if (word.find('\0') != std::string::npos || inet_pton(address.family == Family::ipv4 ? AF_INET : AF_INET6,
                                                        word.c_str(), address.bytes.data()) != 1) {
    throw Error("{} is not an IP address; write one such as 192.0.2.1 or 2001:db8::1", quote(text));
  }
  return address;
}

Prefix parse_prefix(std::string_view text) {
  const auto [address_text, length_text] = split_once(text, '/');
  const IpAddress address = parse_address(address_text);
  if (address_text.size() == text.size()) return Prefix::host(address);
  const Prefix prefix =
      Prefix::of(address, static_cast<uint8_t>(parse_integer(length_text, 0, address.bits())));
  if (prefix.address != address)
    throw Error("{} has host bits set; write {}", quote(text), to_string(prefix));
  return prefix;
}

RouterId parse_router_id(std::string_view text) {
  const IpAddress address = parse_address(text);
  if (address.family != Family::ipv4 || address.v4_number() == 0) {
    throw Error("{} is not a router id; write A.B.C.D, other than 0.0.0.0", quote(text));
  }
  return RouterId{address.v4_number()};
}

std::string to_string(const MacAddress& address) {
  return fmt::format("{:02x}", fmt::join(address.bytes, ":"));
}

std::string to_string(const IpAddress& address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(address.family == Family::ipv4 ? AF_INET : AF_INET6, address.bytes.data(), text.data(),
            text.size());
  return text.data();
}

std::string to_string(const Prefix& prefix) {
  return fmt::format("{}/{}", to_string(prefix.address), prefix.length);
}

std::string to_string(RouterId id) { return to_string(IpAddress::v4(raw(id))); }

std::vector<Prefix> sorted_set(std::vector<Prefix> prefixes) {
  if (!std::ranges::is_sorted(prefixes)) std::ranges::sort(prefixes);
  prefixes.erase(std::unique(prefixes.begin(), prefixes.end()), prefixes.end());
  return prefixes;
}

Bytes pack_prefixes(std::span<const Prefix> prefixes) {
  Bytes bytes;
  for (const Prefix& prefix : prefixes) {
    append_big_endian(bytes, raw(prefix.address.family));
    append_big_endian(bytes, prefix.length);
    bytes.append(prefix.address.bytes.begin(), prefix.address.bytes.begin() + (prefix.length + 7) / 8);
  }
  return bytes;
}

std::optional<std::vector<Prefix>> unpack_prefixes(ByteView bytes) {
  std::vector<Prefix> prefixes;
  while (!bytes.empty()) {
    if (bytes.size() < 2 || (bytes[0] != 4 && bytes[0] != 6)) return std::nullopt;
    IpAddress address{.family = static_cast<Family>(bytes[0])};
    const auto length = static_cast<uint8_t>(bytes[1]);
    const size_t size = (length + 7U) / 8;
    if (length > address.bits() || bytes.size() < 2 + size || prefixes.size() == kMaxPackedPrefixes)
      return std::nullopt;
    std::memcpy(address.bytes.data(), bytes.data() + 2, size);
    prefixes.push_back(Prefix::of(address, length));
    bytes.remove_prefix(2 + size);
  }
  return prefixes;
}

}  // namespace sb

size_t std::hash<sb::Prefix>::operator()(const sb::Prefix& prefix) const noexcept {
  const auto halves = std::bit_cast<std::array<uint64_t, 2>>(prefix.address.bytes);
  return sb::mix(sb::mix(halves[0] + prefix.length) ^ halves[1]);
}
