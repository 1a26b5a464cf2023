#pragma once

#include "libcore/config/options.hpp"
#include "libcore/types/address.hpp"

namespace sb {

// DSCP values that are pinned to the links that meet every condition.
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

// A repeatable --class. No two share a DSCP value, so there are at most 64.
Option class_option(std::string help, std::function<void(const TrafficClass&)> add);

}  // namespace sb
