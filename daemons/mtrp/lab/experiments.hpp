// MTRP's benchmarks and its paper, and the measurements that they share.
#pragma once

#include "netns-lab/bench/experiments.hpp"
#include "netns-lab/sim/checks.hpp"

namespace sb::lab {

Report bench_startup(const BenchOptions& options);
Report bench_simulator(const BenchOptions& options);
Report bench_coverage(const BenchOptions& options);
Comparisons rerun_mtrp_paper(const BenchOptions& options);

struct MtrpStart {
  double launching_seconds = 0;
  double routing_seconds = 0;  // From the last daemon's launch to the PU's last acknowledgement.
};
MtrpStart time_mtrp_start(const Topology& topology);
// With at least so many layers; full coverage of single failures may take more.
std::unique_ptr<Simulator> settle_mtrp(Topology topology, size_t layers);
// Of the real topology, and then of each layer.
Words mean_hops_by_layer(const Simulator& simulator);

}  // namespace sb::lab
