// TRP's start-up beside babeld's and FRR's, and its tables on AT&T's map.
#include <sys/resource.h>

#include "daemons/trpd/lab/experiments.hpp"
#include "libcore/os/file.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/bench/start.hpp"
#include "netns-lab/live/process.hpp"
#include "netns-lab/sim/studies.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

std::vector<Value> simulate_map(const std::string& name, const Topology& topology) {
  Deployment deployment = Deployment::plan(topology, "trp");
  const Duration start = monotonic_time();
  Simulator simulator(std::move(deployment));
  const Violations violations = settle_and_check(simulator);
  if (!violations.empty()) throw Error("{}: {}", name, violations.front().detail);
  const double seconds = in_seconds(monotonic_time() - start);
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  const Report report = describe_run(simulator);
  const Table& tables = report.at(2);
  return {name,
          topology.nodes.size(),
          seconds,
          usage.ru_maxrss / 1024,
          tables.at(0, "mean"),
          tables.at(0, "largest"),
          tables.at(2, "mean"),
          tables.at(2, "largest"),
          report.at(3).at(0, "mean_stretch"),
          report.at(3).at(0, "worst_stretch")};
}

}  // namespace

double trp_allocation_kilobytes(const std::string& source) {
  Simulator simulator(Deployment::plan(load_topology(source), "trp"));
  settle(simulator);
  SentMessages sent = simulator.sent();
  return static_cast<double>(sent["advertisement"].bytes + sent["join_request"].bytes +
                             sent["join_acceptance"].bytes) /
         1e3;
}

Report bench_trp(const BenchOptions& options) {
  Table allocation{"trp_allocation", {"topology", "allocation_kb", "paper_kb"}};
  for (const auto& [source, paper] : {std::pair("tiered:21", 2.6), std::pair("tiered:45", 6.3)})
    allocation.add_row({source, trp_allocation_kilobytes(source), paper});
  const double ours = measure_start("tiered:45", "trp", true).control_kilobytes;
  const double theirs = measure_start("tiered:45", "frr", true).control_kilobytes;
  const Table bytes{"trp_control_bytes",
                    {"topology", "trp_kb", "frr_kb", "ratio"},
                    {{"tiered:45", ours, theirs, ours / theirs}}};

  Table maps{"trp_maps",
             {"map", "routers", "seconds", "peak_mb", "mean_routes", "most_routes", "mean_labels",
              "most_labels", "mean_stretch", "worst_stretch"}};
  if (const std::string map = options.datasets + "/rocketfuel/7018.cch"; os::exists(map)) {
    options.progress("trp: AT&T");
    maps.add_row(simulate_map("New York", load_topology(map, {.locations = {"New York, NY"}})));
    if (!options.quick)
      maps.add_row(simulate_map("AT&T", load_topology(map, {.without_locations = {"T", "?"}})));
  }
  return {race_babeld("trp", options), allocation, bytes, maps};
}

}  // namespace sb::lab
