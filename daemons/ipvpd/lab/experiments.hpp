// IPVP's benchmarks and its paper, and the measurements that they share.
#pragma once

#include "netns-lab/bench/experiments.hpp"

namespace sb::lab {

Report bench_ipvp(const BenchOptions& options);
Comparisons rerun_ipvp_paper(const BenchOptions& options);

// The growth of the heap when a router with five peers learns of 10,000 destinations.
double ipvp_megabytes_for_five_peers();

}  // namespace sb::lab
