#include "libcore/types/units.hpp"
#include "netns-lab/bench/cut.hpp"
#include "netns-lab/cli/cli.hpp"

namespace sb::lab {
namespace {

std::string dataplane_of(Lab& lab) {
  const auto reply = lab.command(0, {"show", "status"});
  return reply && !reply->report.empty() ? to_string(reply->report.front().at(0, "dataplane")) : "unknown";
}

}  // namespace

int run_demo(const Invocation& invocation) {
  TopologySource source{.source = "grid:4x3"};
  DeploymentFlags flags;
  Options options;
  source.add_to(options);
  flags.add_to(options);
  if (!invocation.parse(options)) return 0;
  Deployment deployment = flags.plan(source.load());
  if (deployment.processes.empty()) throw Error("the demo needs a protocol that routes");
  print_line(fmt::format("Topology:     {}, with {} routers and {} links",
                         printable(deployment.topology.name), deployment.topology.nodes.size(),
                         deployment.topology.links.size()));

  catch_interrupts();
  auto lab = Lab::create(std::move(deployment));
  const Topology& topology = lab->topology();
  lab->start_all();
  lab->wait_until_routed();
  print_line(fmt::format("Routed:       every pair, over IPv4 and IPv6, after {:.1f} s ({}, {} data plane)",
                         in_seconds(lab->elapsed()), flags.protocol, dataplane_of(*lab)));

  const std::vector<Probe> pairs = protectable_pairs(topology);
  if (pairs.empty()) {
    print_line("Every link of this network is a bridge, so no cut can be survived and none is made.");
    return 0;
  }
  const Probe probe = pairs.front();
  const auto path = [&](const Trace& trace) { return join(path_names(topology, probe.from, trace), " > "); };
  const Trace before = lab->trace(probe);
  const std::vector<EndId> ends = cuttable_ends(topology, probe.from, before);
  if (ends.empty()) throw Error("the probe took the path {}, which has no link to cut", path(before));
  const EndId cut = ends[ends.size() / 2];
  print_line("Path before:  " + path(before));
  print_line(
      fmt::format("Cutting:      the link {}, under 10,000 packets a second", topology.link_name(cut.link)));
  const FlowResult result = measure_cut(*lab, probe, cut, Cut::carrier);
  print_line("Path after:   " + path(lab->trace(probe)));
  print_line(fmt::format("Outage:       {:.2f} ms ({} of {} packets lost)", in_milliseconds(result.outage),
                         result.lost, result.sent));
  lab.reset();
  print_line("The lab is gone. To keep one and look round it: sblab up " + printable(source.source));
  return 0;
}

}  // namespace sb::lab
