#include "netns-lab/bench/cut.hpp"

#include "libcore/types/random.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/bench/peers.hpp"
#include "netns-lab/bench/stacks.hpp"
#include "netns-lab/testbed/oracle.hpp"

namespace sb::lab {
namespace {

// What a failure on a traced path can take down while the probe's ends stay connected.
std::vector<std::vector<EndId>> targets_on(const Topology& topology, const Probe& probe, const Trace& trace,
                                           Mishap failure) {
  std::vector<std::vector<EndId>> targets;
  if (failure != Mishap::router_death) {
    for (const EndId end : cuttable_ends(topology, probe.from, trace)) targets.push_back({end});
    return targets;
  }
  for (const Trace::Hop& hop : trace.hops) {
    const NodeId node = topology.end(hop.arrived_at).node;
    Faults without(topology);
    without.set_router_down(node, true);
    if (node != probe.to && Oracle(topology, without).connected(probe.from, probe.to))
      targets.push_back(topology.nodes[node].ports);
  }
  return targets;
}

}  // namespace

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
  return measure_failure(lab, probe, {end}, cut);
}

FlowResult measure_failure(Lab& lab, const Probe& probe, const std::vector<EndId>& ends, Cut cut) {
  lab.start_flow(probe, 100us);
  lab.wait(50ms);
  lab.set_cuts(ends, cut);
  // Long enough to take in the protocol's reconvergence, which can lose packets too.
  lab.wait(500ms);
  const bool recovered = lab.wait_until([&] { return lab.undelivered({probe}).empty(); }, 60s);
  lab.wait(100ms);
  const FlowResult result = lab.finish_flows().front();
  if (!recovered)
    throw Error("traffic did not recover from the loss of link {}",
                lab.topology().link_name(ends.front().link));
  return result;
}

std::vector<double> measure_outages(Lab& lab, Mishap failure, size_t count,
                                    const std::function<void(size_t)>& progress,
                                    const std::function<void(LinkId, bool)>& attend) {
  const Topology& topology = lab.topology();
  const std::vector<Probe> pairs = protectable_pairs(topology);
  Random random(1);
  std::vector<double> outages;
  for (size_t tries = 0; outages.size() < count; ++tries) {
    if (pairs.empty() || tries > 20 * count)
      throw Error("{} has too few ways round a failure; choose another --topology", quote(topology.name));
    progress(outages.size());
    const Probe probe = pairs[random.below((pairs.size() + 1) / 2)];
    wait_until_delivered(lab, {probe});
    const Trace before = lab.trace(probe);
    const auto targets = targets_on(topology, probe, before, failure);
    if (targets.empty()) continue;
    std::vector<EndId> ends = targets[random.below(targets.size())];
    // A link's ends go down a moment apart, and each goes first half of the time.
    if (outages.size() % 2 == 1 && ends.size() == 1) ends[0].end = 1 - ends[0].end;
    if (attend) attend(ends[0].link, true);
    outages.push_back(in_milliseconds(
        measure_failure(lab, probe, ends, failure == Mishap::silent ? Cut::silent : Cut::carrier).outage));
    lab.set_cuts(ends, Cut::none);
    // A link is back once its two routers reach each other as well as before, which they need not do over it.
    lab.wait_until(
        [&] {
          return std::ranges::all_of(ends, [&](EndId end) {
            const Trace direct =
                lab.trace({topology.end(end).node, topology.end({end.link, 1 - end.end}).node});
            return direct.delivered && direct.hops.size() == 1;
          });
        },
        traits_of(lab.deployment().protocol).uses_direct_links ? 6s : 0s);
    if (attend) attend(ends[0].link, false);
    lab.wait(1s);
  }
  return outages;
}

}  // namespace sb::lab
