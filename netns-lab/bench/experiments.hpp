// The measurements that the benchmarks and "sblab papers" share. HDP's are in hdp_studies.hpp.
#pragma once

#include "netns-lab/sim/checks.hpp"

namespace sb::lab {

// Of the messages that give the routers their addresses.
double trp_allocation_kilobytes(const std::string& source);

// The growth of the heap when a router with five peers learns of 10,000 destinations.
double ipvp_megabytes_for_five_peers();

struct MtrpStart {
  double launching_seconds = 0;
  double routing_seconds = 0;  // From the last daemon's launch to the PU's last acknowledgement.
};
MtrpStart time_mtrp_start(const Topology& topology);
// With at least so many layers; full coverage of single failures may take more.
std::unique_ptr<Simulator> settle_mtrp(Topology topology, size_t layers);
// Of the real topology, and then of each layer.
Words mean_hops_by_layer(const Simulator& simulator);

// In milliseconds, on the thesis's links: 64 kbit/s and no propagation delay. Each sample has so many trees,
// and cuts a link that they all use.
std::vector<double> dam_healing_of_trees(Topology topology, size_t trees, std::string_view repair,
                                         size_t most_samples);
// The same with a tree at every router, for each link that is no bridge.
std::vector<double> dam_healing_of_links(Topology topology, const Words& flags, size_t most_samples);
Table count_dam_labels(const Topology& topology);

// In trees, for each direction of a link.
struct LinkLoads {
  size_t busiest = 0;
  size_t busiest_with_choice = 0;  // Not counting bridges, which carry every tree that lies beyond them.
  double mean = 0;
  double deviation = 0;
  double mean_cost = 0;
};
LinkLoads measure_link_loads(const Topology& topology, const Words& flags);

}  // namespace sb::lab
