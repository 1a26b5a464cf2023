#include "netns-lab/bench/cut.hpp"

#include "netns-lab/testbed/oracle.hpp"

namespace sb::lab {

std::vector<Probe> protectable_pairs(const Topology& topology) {
  Faults without_bridges(topology);
  for (const LinkId link : Oracle(topology).weak_points().bridges) {
    for (size_t end = 0; end < topology.links[link].ends.size(); ++end)
      without_bridges.set_cut({link, end}, Cut::carrier);
  }
  const Oracle oracle(topology, without_bridges);
  std::vector<std::pair<uint64_t, Probe>> pairs;
  for (NodeId to = 0; to < topology.nodes.size(); ++to) {
    const std::vector<uint64_t> hops = oracle.hops_to(to);
    for (NodeId from = 0; from < to; ++from) {
      if (oracle.connected(from, to)) pairs.emplace_back(hops[from], Probe{from, to});
    }
  }
  std::ranges::stable_sort(pairs, std::greater<>(), [](const auto& pair) { return pair.first; });
  std::vector<Probe> probes;
  probes.reserve(pairs.size());
  for (const auto& [hops, probe] : pairs) probes.push_back(probe);
  return probes;
}

std::vector<EndId> cuttable_ends(const Topology& topology, NodeId from, const Trace& trace) {
  const std::vector<LinkId> bridges = Oracle(topology).weak_points().bridges;
  std::vector<EndId> ends;
  for (const Trace::Hop& hop : trace.hops) {
    const LinkId link = hop.arrived_at.link;
    const auto port = std::ranges::find(topology.nodes[from].ports, link, &EndId::link);
    if (port != topology.nodes[from].ports.end() && std::ranges::count(bridges, link) == 0)
      ends.push_back(*port);
    from = topology.end(hop.arrived_at).node;
  }
  return ends;
}

FlowResult measure_cut(Lab& lab, const Probe& probe, EndId end, Cut cut) {
  lab.start_flow(probe, 100us);
  lab.wait(200ms);
  lab.set_cut(end, cut);
  // Long enough to take in the protocol's reconvergence, which can lose packets too.
  lab.wait(500ms);
  const bool recovered = lab.wait_until([&] { return lab.undelivered({probe}).empty(); }, 60s);
  lab.wait(100ms);
  const FlowResult result = lab.finish_flows().front();
  if (!recovered)
    throw Error("traffic did not recover from the loss of link {}", lab.topology().link_name(end.link));
  return result;
}

}  // namespace sb::lab
