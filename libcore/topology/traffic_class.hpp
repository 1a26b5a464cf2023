#pragma once

#include <vector>

#include "libcore/types/basics.hpp"

namespace sb::topology {

// Which links some traffic may use: those that meet every condition. One without conditions admits all.
struct Constraint {
  using Ends = std::pair<RouterId, RouterId>;  // The lower first. It names all the links between the two.

  std::vector<Ends> only;  // Empty: any.
  std::vector<Ends> avoid;
  Rate min_bandwidth{};  // No link of unknown bandwidth meets one.

  bool admits(RouterId a, RouterId b, Rate bandwidth) const;
  bool admits_all() const { return only.empty() && avoid.empty() && min_bandwidth == Rate{}; }
  auto operator<=>(const Constraint&) const = default;
};

// DSCP values that are pinned to some links.
struct TrafficClass {
  std::string name;
  std::vector<Dscp> dscps;
  Constraint constraint;

  bool operator==(const TrafficClass&) const = default;
};

}  // namespace sb::topology
