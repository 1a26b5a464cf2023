#pragma once

#include "netns-lab/bench/benchmarks.hpp"

namespace sb::lab {

struct Start {
  double seconds = 0;
  double control_kilobytes = 0;
};

// From launching the first process until every pair has been reached over IPv4. `stack` is one of our
// protocols, "babeld" or "frr". With `slow_hellos`, they come every 10 s and the control frames are counted.
Start measure_start(const std::string& source, const std::string& stack, bool slow_hellos);

// That time for a protocol and for babeld, on tiered:21 and tiered:45.
Table race_babeld(const std::string& protocol, const BenchOptions& options);

}  // namespace sb::lab
