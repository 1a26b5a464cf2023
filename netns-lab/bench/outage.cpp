#include "libcore/types/random.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/bench/benchmarks.hpp"
#include "netns-lab/bench/cut.hpp"
#include "netns-lab/bench/peers.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

struct Contender {
  std::string protocol;  // "none": FRR.
  DataplaneKind dataplane = DataplaneKind::automatic;
  size_t prefixes = 0;

  bool is_frr() const { return protocol == "none"; }
  std::string name() const {
    if (is_frr()) return "FRR OSPF, tuned";
    return protocol +
           (dataplane == DataplaneKind::automatic ? "" : fmt::format(", {}", to_string(dataplane))) +
           (prefixes == 0 ? "" : fmt::format(", {} prefixes", prefixes));
  }
};

std::unique_ptr<Lab> start_contender(const Topology& topology, const Contender& contender) {
  Deployment deployment = Deployment::plan(topology, contender.protocol);
  deployment.set_dataplane(contender.dataplane);
  for (size_t i = 0; i < contender.prefixes; ++i) {
    // A router's first process is the one that forwards.
    std::ranges::find(deployment.processes, i % topology.nodes.size(), &Process::node)
        ->arguments.push_back("--announce=" + to_string(filler_prefix(i)));
  }
  auto lab = Lab::create(std::move(deployment));
  lab->start_all();
  if (contender.is_frr()) {
    prepare_plain_routers(*lab);
    start_frr(*lab, FrrTimers::tuned);
  }
  wait_until_delivered(*lab, lab->connected_pairs());
  // Until OSPF has brought up the adjacencies that no path needed yet, or the last prefix has arrived.
  lab->wait(contender.is_frr() ? 8s : 1s);
  for (ProcessId id = 0; contender.prefixes != 0 && id < lab->deployment().processes.size(); ++id) {
    const auto has_arrived = [&] {
      const Value routes = lab->command(id, {"show", "status"}).value().report.at(0).at(0, "routes");
      return routes == Value(0) ||
             std::cmp_greater_equal(std::get<int64_t>(routes.data),
                                    contender.prefixes - contender.prefixes / topology.nodes.size());
    };
    if (contender.protocol != "trp" && !lab->wait_until(has_arrived, 120s))
      throw Error("the prefixes did not arrive");
  }
  return lab;
}

// The lab takes a link's two ends down one after the other, a fraction of a millisecond apart. A sender that
// is second loses packets that it cannot know of, so the two orders are measured apart.
std::array<std::vector<double>, 2> measure_cuts(Lab& lab, size_t cuts,
                                                const std::function<void(size_t)>& progress) {
  const std::vector<Probe> pairs = protectable_pairs(lab.topology());
  if (pairs.empty())
    throw Error("every link of {} is a bridge; choose another --topology", quote(lab.topology().name));
  Random random(1);
  std::array<std::vector<double>, 2> outages;
  for (size_t i = 0; i < 2 * cuts; ++i) {
    progress(i);
    const Probe probe = pairs[random.below((pairs.size() + 1) / 2)];
    wait_until_delivered(lab, {probe});
    const std::vector<EndId> ends = cuttable_ends(lab.topology(), probe.from, lab.trace(probe));
    if (ends.empty()) throw Error("a probe took a path that has no link to cut");
    EndId end = ends[random.below(ends.size())];
    if (i % 2 == 1) end.end = 1 - end.end;
    outages.at(i % 2).push_back(in_milliseconds(measure_cut(lab, probe, end, Cut::carrier).outage));
    lab.set_cut(end, Cut::none);
    lab.wait(1s);
  }
  return outages;
}

}  // namespace

Report bench_outage(const BenchOptions& options) {
  if (options.protocol == "hdp")
    throw Error("HDP carries only the paths that are asked for; run: sblab bench hdp");
  const std::string geant = options.datasets + "/zoo/Geant2001.graphml";
  const Topology topology = load_topology(!options.topology.empty() ? options.topology
                                          : os::exists(geant)       ? geant
                                                                    : "grid:5x5");
  std::vector<Contender> contenders{{"none"},
                                    {options.protocol, DataplaneKind::bpf},
                                    {options.protocol, DataplaneKind::bpf, 10000},
                                    {options.protocol, DataplaneKind::userspace}};
  if (os::exists("/proc/sys/net/mpls")) contenders.push_back({options.protocol, DataplaneKind::kernel});
  if (options.protocol == "ipvp")
    contenders = {{"none"}, {"ipvp"}, {"ipvp", DataplaneKind::automatic, 100000}};
  const size_t cuts = options.quick ? 2 : 10;
  Table table{"outage",
              {"topology", "stack", "cuts", "median_ms", "ratio_to_frr", "worst_ms", "sender_first_ms",
               "sender_second_ms"}};
  double yardstick = 0;
  for (const Contender& contender : contenders) {
    const auto lab = start_contender(topology, contender);
    const auto outages = measure_cuts(*lab, cuts, [&](size_t cut) {
      options.progress(fmt::format("outage: {}, cut {}", contender.name(), cut + 1));
    });
    std::vector<double> all = outages[0];
    all.insert(all.end(), outages[1].begin(), outages[1].end());
    if (contender.is_frr()) yardstick = median(all);
    table.add_row({topology.name, contender.name(), all.size(), median(all),
                   yardstick > 0 ? median(all) / yardstick : Value(), std::ranges::max(all),
                   median(outages[0]), median(outages[1])});
  }
  return {table};
}

}  // namespace sb::lab
