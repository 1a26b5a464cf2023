#include "daemons/hdp/lab/view.hpp"

#include "daemons/hdp/lab/checks.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/report/survey.hpp"
#include "netns-lab/testbed/oracle.hpp"

namespace sb::lab {
namespace {

// To the farthest router, for a tenth of the source's first link, and protected if that is possible.
void add_example_path(Testbed& testbed, ProcessId agent) {
  const Topology& topology = testbed.topology();
  const Table links = shown_by(testbed, agent, {"show", "links"});
  if (links.rows.empty()) return;
  std::vector<uint64_t> hops =
      Oracle(topology, testbed.routing_faults()).hops_to(testbed.deployment().processes[agent].node);
  std::ranges::replace(hops, Oracle::kUnreachable, 0);
  const Node& farthest = topology.nodes[static_cast<NodeId>(std::ranges::max_element(hops) - hops.begin())];
  const Rate rate{static_cast<uint64_t>(std::get<int64_t>(links.at(0, "bandwidth_bps").data)) / 10};
  Words command{"lsp", "create", "example", "to", farthest.id, "bandwidth", to_string(rate), "protected"};
  const auto reply = testbed.command(agent, command);
  command.pop_back();
  if (reply && reply->status != Reply::Status::ok) testbed.command(agent, command);
}

}  // namespace

std::vector<View> hdp_domains(Testbed& testbed) {
  const Survey survey(testbed, kHdpAgent);
  View view{"domains", "Domains and load"};
  std::map<std::string, NodeId> routers;
  for (const ProcessId agent : running_instances(testbed, kHdpAgent)) {
    const Process& process = testbed.deployment().processes[agent];
    const std::string id = process.values_of("--id").back();
    routers[id] = process.node;
    view.badges[process.node].text = id;
  }
  survey.each_row({"show", "links"}, [&](NodeId node, const ShownRow& row) {
    const auto peer = routers.find(row.text("to"));
    const auto reserved = static_cast<double>(row.get<int64_t>("reserved_bps"));
    if (peer == routers.end() || reserved == 0) return;
    survey.mark(view, node, row.text("interface"), peer->second, "load",
                reserved / static_cast<double>(row.get<int64_t>("bandwidth_bps")));
  });
  return {view};
}

Words add_hdp_example_paths(Testbed& testbed) {
  constexpr size_t kMostExamples = 8;
  const std::vector<ProcessId> agents = running_instances(testbed, kHdpAgent);
  const auto has_paths = [&](ProcessId id) { return !shown_by(testbed, id, {"show", "lsps"}).rows.empty(); };
  if (std::ranges::any_of(agents, has_paths)) return {};
  const size_t count = std::min(kMostExamples, agents.size());
  for (size_t i = 0; i < count; ++i) add_example_path(testbed, agents[i * agents.size() / count]);
  const auto made = std::ranges::count_if(agents, has_paths);
  if (made == 0) return {};
  return {fmt::format("No path was asked for, so {} examples were reserved between distant routers.", made)};
}

}  // namespace sb::lab
