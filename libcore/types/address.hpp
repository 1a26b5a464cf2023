#pragma once

#include <array>
#include <compare>
#include <optional>
#include <span>
#include <vector>

#include "libcore/types/basics.hpp"

namespace sb {

struct MacAddress {
  std::array<uint8_t, 6> bytes{};

  static MacAddress from_number(uint64_t number);
  uint64_t number() const;
  bool is_multicast() const { return (bytes[0] & 1) != 0; }
  auto operator<=>(const MacAddress&) const = default;
};

enum class Family : uint8_t { ipv4 = 4, ipv6 = 6 };
inline constexpr std::array kFamilies{Family::ipv4, Family::ipv6};

struct IpAddress {
  Family family = Family::ipv4;
  std::array<uint8_t, 16> bytes{};  // Network order. IPv4 uses the first four; the rest are zero.

  static IpAddress v4(uint32_t number);
  static IpAddress from_bytes(Family family, const void* data);
  size_t size() const { return family == Family::ipv4 ? 4 : 16; }
  uint8_t bits() const { return family == Family::ipv4 ? 32 : 128; }
  uint32_t v4_number() const;
  bool is_link_local() const { return family == Family::ipv6 && bytes[0] == 0xfe && bytes[1] >> 6 == 2; }
  auto operator<=>(const IpAddress&) const = default;
};

struct Prefix {
  IpAddress address;  // Bits beyond the length are zero.
  uint8_t length = 0;

  static Prefix of(IpAddress address, uint8_t length);
  static Prefix host(const IpAddress& address) { return {address, address.bits()}; }
  bool contains(const IpAddress& other) const { return of(other, length) == *this; }
  auto operator<=>(const Prefix&) const = default;
};

IpAddress parse_address(std::string_view text);
Prefix parse_prefix(std::string_view text);  // A bare address is a host prefix.
RouterId parse_router_id(std::string_view text);

std::string to_string(const MacAddress& address);
std::string to_string(const IpAddress& address);
std::string to_string(const Prefix& prefix);
std::string to_string(RouterId id);

// Sorts, and drops repeats.
std::vector<Prefix> sorted_set(std::vector<Prefix> prefixes);

// The wire form of a prefix list: for each, the family (4 or 6), the length, and the bytes that it covers.
inline constexpr size_t kMaxPackedPrefixes = 4 << 20;
Bytes pack_prefixes(std::span<const Prefix> prefixes);
std::optional<std::vector<Prefix>> unpack_prefixes(ByteView bytes);

}  // namespace sb

template <>
struct std::hash<sb::Prefix> {
  size_t operator()(const sb::Prefix& prefix) const noexcept;
};
