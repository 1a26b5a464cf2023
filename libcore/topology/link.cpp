#include "libcore/topology/link.hpp"

#include "libcore/link/neighbor_table.hpp"

namespace sb::topology {

bool LinkProperties::is_sound() const {
  return cost >= 1 && cost <= kMaxCost && mtu >= NeighborTable::kMinMtu;
}

LinkProperties properties_of(const Port& port, uint32_t mtu) {
  return {port.cost.value_or(kDefaultCost), port.bandwidth, mtu};
}

Rate common_bandwidth(Rate one, Rate other) {
  return one == Rate{} || other == Rate{} ? std::max(one, other) : std::min(one, other);
}

}  // namespace sb::topology
