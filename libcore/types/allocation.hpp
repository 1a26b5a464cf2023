#pragma once

#include "libcore/types/address.hpp"

namespace sb {

struct LabelRange {
  uint32_t first = 0;
  uint32_t count = 0;

  bool contains(Label label) const { return raw(label) - first < count; }
};

// What one protocol owns on the wire and in the kernel, so that several can share a router.
// docs/architecture.md lists the values in use.
struct Allocation {
  std::string_view name;
  uint8_t number = 0;
  uint32_t metric = 0;
  LabelRange labels;

  uint8_t route_protocol() const { return static_cast<uint8_t>(200 + number); }
  MacAddress multicast() const { return {{0x03, 'S', 'B', 0, 0, number}}; }
};

// Devices that the daemons create start with this, and no --interface matches them.
inline constexpr std::string_view kOwnDevicePrefix = "sb-";

}  // namespace sb
