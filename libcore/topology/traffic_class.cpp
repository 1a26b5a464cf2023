#include "libcore/topology/traffic_class.hpp"

#include <algorithm>

namespace sb::topology {

bool Constraint::admits(RouterId a, RouterId b, Rate bandwidth) const {
  const Ends ends = std::minmax(a, b);
  return bandwidth >= min_bandwidth && std::ranges::count(avoid, ends) == 0 &&
         (only.empty() || std::ranges::count(only, ends) != 0);
}

}  // namespace sb::topology
