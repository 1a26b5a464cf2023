// Simulated experiments with HDP, which the benchmarks run in full and the tests in small.
#pragma once

#include "netns-lab/sim/simulator.hpp"

namespace sb::lab {

// The paper's uniform hierarchy on a square grid: each domain is `fan_out` by `fan_out` children, so a path
// along the first row passes `fan_out` in each. That row's links are the widest. With `rows` false there is
// only that row.
Topology uniform_hierarchy(size_t fan_out, size_t levels, bool rows);

// With slow hellos, and once every broker knows its links.
std::unique_ptr<Simulator> start_hdp(Topology topology, const Words& broker_flags = {},
                                     SimOptions options = {});

struct SetUp {
  Reply reply;
  Duration time{};
  std::map<std::string_view, uint64_t> messages;  // But for hellos and keepalives.

  // Find_root, Notify, Ack, and the root's word to the source.
  uint64_t messages_of_the_paper() const;
};
SetUp set_up_path(Simulator& simulator, NodeId from, NodeId to, const std::string& name);

struct TimedSetUp {
  std::unique_ptr<Simulator> simulator;
  SetUp last;
  double median_milliseconds = 0;
};
// Five paths from the first router, with each node's real computing time added to the network's delays.
TimedSetUp time_set_up(Topology topology, NodeId to, const std::function<void()>& progress);

struct Acceptance {
  size_t requests = 0;
  size_t by_hdp = 0;
  size_t by_flat = 0;
};
// Offers the same requests, between random routers and for 1% to 10% of a link, to HDP and to a constrained
// shortest path that sees the whole network. Paths stay. Gives the totals so far at each of the stages.
std::vector<Acceptance> compare_acceptance(const Topology& topology, const Words& broker_flags,
                                           const std::vector<size_t>& stages);

}  // namespace sb::lab
