// TRP's benchmarks and its paper, and the measurements that they share.
#pragma once

#include "netns-lab/bench/experiments.hpp"

namespace sb::lab {

Report bench_trp(const BenchOptions& options);
Comparisons rerun_trp_paper(const BenchOptions& options);

// Of the messages that give the routers their addresses.
double trp_allocation_kilobytes(const std::string& source);

}  // namespace sb::lab
