#pragma once

#include "netns-lab/live/lab.hpp"

namespace sb::lab {

// Pairs of routers that stay connected whichever link fails, the farthest apart first.
std::vector<Probe> protectable_pairs(const Topology& topology);

// The sending ends of the links on a traced path that are not bridges.
std::vector<EndId> cuttable_ends(const Topology& topology, NodeId from, const Trace& trace);

// Sends 10,000 packets a second, cuts the link, and waits until they arrive again. The link stays cut.
FlowResult measure_cut(Lab& lab, const Probe& probe, EndId end, Cut cut);

}  // namespace sb::lab
