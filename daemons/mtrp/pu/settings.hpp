#pragma once

#include "libcore/types/address.hpp"

namespace sb::mtrp {

// DSCP values that are pinned to the topology of the links that meet every condition.
struct TrafficClass {
  using Ends = std::pair<RouterId, RouterId>;  // The lower first.

  std::string name;
  std::vector<Dscp> dscps;
  std::vector<Ends> links;  // Empty: any.
  std::vector<Ends> avoid;
  Rate min_bandwidth{};

  bool admits(RouterId a, RouterId b, Rate bandwidth) const;
  bool operator==(const TrafficClass&) const = default;
};

// "NAME,dscp=N[,link=A-B][,avoid=A-B][,min-bandwidth=RATE]", where all but the last may repeat.
TrafficClass parse_traffic_class(std::string_view text);

struct PuSettings {
  static constexpr uint32_t kMaxK = 4;

  uint32_t priority = 100;
  uint32_t layers = 8;
  std::optional<uint32_t> k;
  std::vector<TrafficClass> classes;

  // A second repair multiplies the tables by about the number of layers, so large networks must ask for it.
  uint32_t k_for(size_t routers) const { return k.value_or(routers <= 100 ? 2 : 1); }
  bool operator==(const PuSettings&) const = default;
};

}  // namespace sb::mtrp
