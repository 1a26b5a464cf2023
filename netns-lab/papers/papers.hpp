// The experiments of the five papers, run on our engines. Each paper's figures are quoted from its text.
#pragma once

#include "netns-lab/bench/benchmarks.hpp"

namespace sb::lab {

struct Comparison {
  std::string experiment;
  std::string_view where;  // In the paper.
  Value paper;             // Empty where only a plot has it.
  Value ours;              // Empty where a data set is missing.
  std::string_view unit;
};
using Comparisons = std::vector<Comparison>;

Comparisons rerun_trp_paper(const BenchOptions& options);
Comparisons rerun_ipvp_paper(const BenchOptions& options);
Comparisons rerun_mtrp_paper(const BenchOptions& options);
Comparisons rerun_hdp_paper(const BenchOptions& options);
Comparisons rerun_dam_paper(const BenchOptions& options);

// A network of the data sets. If it is missing, this says so on standard error and returns nothing.
std::optional<Topology> load_dataset(const BenchOptions& options, const std::string& file);

}  // namespace sb::lab
