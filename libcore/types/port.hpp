#pragma once

#include "libcore/types/address.hpp"

namespace sb {

inline constexpr PortId kLoopback{1};
inline constexpr uint32_t kMaxCost = 0xffffff;

// An Ethernet interface that a daemon speaks on.
struct Port {
  PortId id{};
  std::string name;
  MacAddress mac;
  uint32_t mtu = 1500;
  bool up = false;               // Enabled, and with carrier.
  std::optional<uint32_t> cost;  // Each protocol has its own default.
  Rate bandwidth{};
  bool has_queue = false;  // Without a queue, a failed send means a dead link and not a busy one.
  std::optional<IpAddress> link_local;

  bool operator==(const Port&) const = default;
};

}  // namespace sb
