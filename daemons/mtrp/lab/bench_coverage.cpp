// MTRP's protection on the Topology Zoo, and its paper's Table II.
#include <filesystem>

#include "daemons/mtrp/lab/experiments.hpp"
#include "libcore/os/file.hpp"
#include "netns-lab/sim/protection.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

struct PaperRow {
  std::string_view name;
  std::string_view mean_hops;  // The real topology, then its three layers.
};

constexpr std::array<PaperRow, 4> kTableTwo{{{"Sprint", "1.891, 2.255, 2.836, 2.382"},
                                             {"Geant2001", "2.937, 4.564, 4.222, 3.242"},
                                             {"Iinet", "2.822, 3.105, 3.505, 3.368"},
                                             {"dgm:5", "2.965, 10.674, 3.315, 2.972"}}};

Topology zoo_network(const BenchOptions& options, std::string_view name) {
  return load_topology(name == "dgm:5" ? std::string(name)
                                       : fmt::format("{}/zoo/{}.graphml", options.datasets, name));
}

struct Protection {
  Impact links;
  Impact routers;
  Impact all;
};

Protection protection_of(Topology topology) {
  Simulator simulator(Deployment::plan(std::move(topology), "mtrp"));
  if (!settle(simulator).empty()) throw Error("MTRP does not settle on {}", quote(simulator.topology().name));
  Inspection inspection(simulator);
  check_delivery(inspection);
  if (!inspection.violations.empty())
    throw Error("{}: {}", simulator.topology().name, inspection.violations.front().detail);
  const ProtectionAnalysis analysis(inspection);
  Protection result;
  for (const Failure& failure : single_failures(simulator.topology())) {
    const Impact impact = analysis.impact_of(failure);
    (failure.links.empty() ? result.routers : result.links).add(impact);
    result.all.add(impact);
  }
  return result;
}

}  // namespace

std::unique_ptr<Simulator> settle_mtrp(Topology topology, size_t layers) {
  Deployment deployment = Deployment::plan(std::move(topology), "mtrp");
  deployment.add_arguments("mtrp-pu", {fmt::format("--layers={}", layers), "--k=1"});
  auto simulator = std::make_unique<Simulator>(std::move(deployment));
  settle(*simulator);
  return simulator;
}

Words mean_hops_by_layer(const Simulator& simulator) {
  const Table layers =
      simulator.show(simulator.deployment().find_process(0, "mtrp-pu"), {"show", "layers"}).at(0);
  Words means;
  for (size_t row = 0; row < layers.rows.size(); ++row)
    means.push_back(fmt::format("{:.3f}", std::get<double>(layers.at(row, "mean_cost").data)));
  return means;
}

Report bench_coverage(const BenchOptions& options) {
  if (!os::exists(options.datasets + "/zoo"))
    throw Error("this needs the Topology Zoo; give --datasets a directory that has it in zoo/");
  Table hops{"paper_table_2", {"topology", "paper_mean_hops", "our_mean_hops"}};
  Table detours{"detours", {"topology", "link_stretch", "router_stretch", "stretch"}};
  for (const PaperRow& row : kTableTwo) {
    hops.add_row({row.name, row.mean_hops,
                  join(mean_hops_by_layer(*settle_mtrp(zoo_network(options, row.name), 3)), ", ")});
    const Protection protection = protection_of(zoo_network(options, row.name));
    detours.add_row(
        {row.name, protection.links.stretch(), protection.routers.stretch(), protection.all.stretch()});
  }

  size_t networks = 0;
  Impact total;
  Words incomplete;
  for (const auto& entry : std::filesystem::directory_iterator(options.datasets + "/zoo")) {
    if (entry.path().extension() != ".graphml") continue;
    const Topology topology = load_topology(entry.path());
    if (options.quick && topology.nodes.size() > 50) continue;
    options.progress(fmt::format("coverage: network {}, {}", ++networks, topology.name));
    const Impact impact = protection_of(topology).all;
    total.add(impact);
    if (impact.unprotected + impact.looped != 0) incomplete.push_back(topology.name);
  }
  Table coverage = Table::record("coverage");
  coverage.field("networks", networks).field("survivable_cases", total.affected - total.cut_off);
  coverage.field("unprotected", total.unprotected).field("incomplete_networks", incomplete);
  return {coverage, detours, hops};
}

}  // namespace sb::lab
