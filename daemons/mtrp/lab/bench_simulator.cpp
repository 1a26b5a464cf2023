// The simulator's own speed and size. Routers without a PU send only hellos, so the protocol adds no growth.
#include "daemons/mtrp/lab/experiments.hpp"
#include "netns-lab/sim/simulator.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

std::vector<Value> measure_simulator(const std::string& source, bool with_tables, Duration span) {
  Deployment deployment = Deployment::plan(load_topology(source), "mtrp");
  if (!with_tables)
    std::erase_if(deployment.processes, [](const Process& process) { return process.program == "mtrp-pu"; });
  const double memory_before = heap_megabytes();
  const double created = processor_seconds();
  Simulator simulator(deployment);
  const double start = processor_seconds();
  simulator.wait(span);
  const double seconds = processor_seconds() - start;
  const uint64_t deliveries = simulator.statistics().deliveries;
  return {source,
          with_tables ? "all of MTRP" : "hellos",
          simulator.topology().nodes.size(),
          deliveries,
          start - created,
          seconds,
          static_cast<double>(deliveries) / seconds,
          heap_megabytes() - memory_before};
}

}  // namespace

Report bench_simulator(const BenchOptions& options) {
  Table table{
      "simulator",
      {"topology", "traffic", "routers", "delivered", "set_up_s", "run_s", "delivered_per_s", "heap_mb"}};
  const Duration span = options.quick ? 5s : 30s;
  options.progress("simulator");
  table.add_row(measure_simulator("dgm:5", true, 4 * span));
  for (const std::string source : {"grid:40x25", "grid:100x100"})
    table.add_row(measure_simulator(source, false, span));
  return {table};
}

}  // namespace sb::lab
