#include "netns-lab/testbed/summary.hpp"

#include <algorithm>

#include "netns-lab/testbed/oracle.hpp"

namespace sb::lab {

Table summarize(const Topology& topology) {
  const Oracle oracle(topology);
  // Every router is a source, unless that would take more than some seconds.
  constexpr size_t kMostSteps = 1'000'000'000;
  const size_t stride =
      1 + topology.nodes.size() * (topology.nodes.size() + topology.links.size()) / kMostSteps;
  uint64_t diameter = 0;
  uint64_t total = 0;
  uint64_t pairs = 0;
  for (NodeId node = 0; node < topology.nodes.size(); node += stride) {
    for (const uint64_t hops : oracle.hops_to(node)) {
      if (hops == 0 || hops == Oracle::kUnreachable) continue;
      diameter = std::max(diameter, hops);
      total += hops;
      ++pairs;
    }
  }
  const Oracle::WeakPoints weak = oracle.weak_points();
  Table table = Table::record("topology");
  table.field("name", topology.name)
      .field("nodes", topology.nodes.size())
      .field("links", topology.links.size())
      .field("components", oracle.components())
      .field("bridges", weak.bridges.size())
      .field("articulation_points", weak.articulation_points.size())
      .field("diameter", diameter)
      .field("mean_hops", pairs == 0 ? 0.0 : static_cast<double>(total) / static_cast<double>(pairs))
      .field("hops_are_sampled", stride > 1);
  return table;
}

}  // namespace sb::lab
