#include "libcore/types/units.hpp"
#include "netns-lab/bench/benchmarks.hpp"
#include "netns-lab/live/lab.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {

// The MTRP paper's bigG, against its Table I. The time includes probing all 30,012 pairs and IP versions.
Report bench_startup(const BenchOptions& options) {
  std::vector<double> launching;
  std::vector<double> routing;
  for (int run = 1; run <= (options.quick ? 1 : 5); ++run) {
    options.progress(fmt::format("startup: run {}", run));
    const auto lab = Lab::create(Deployment::plan(load_topology("dgm:5"), "mtrp"));
    lab->undelivered(lab->connected_pairs());  // Opens the probes' sockets.
    const Duration start = lab->elapsed();
    lab->start_all();
    const Duration launched = lab->elapsed();
    lab->wait_until_routed();
    launching.push_back(in_seconds(launched - start));
    routing.push_back(in_seconds(lab->elapsed() - launched));
  }
  Table table{"startup",
              {"topology", "runs", "launching_s", "routed_after_last_daemon_s", "worst_s", "paper_s"}};
  table.add_row(
      {"dgm:5", routing.size(), median(launching), median(routing), std::ranges::max(routing), 5.1478});
  return {table};
}

}  // namespace sb::lab
