#pragma once

#include "netns-lab/live/lab.hpp"

namespace sb::lab {

// Pairs of routers that stay connected whichever link fails, the farthest apart first.
std::vector<Probe> protectable_pairs(const Topology& topology);

// The sending ends of the links on a traced path that are not bridges.
std::vector<EndId> cuttable_ends(const Topology& topology, NodeId from, const Trace& trace);

// Sends 10,000 packets a second, cuts the link, and waits until they arrive again. The link stays cut.
FlowResult measure_cut(Lab& lab, const Probe& probe, EndId end, Cut cut);
// The same for several links at once.
FlowResult measure_failure(Lab& lab, const Probe& probe, const std::vector<EndId>& ends, Cut cut);

// A router dies by losing the carrier on all its links at once, which treats every stack alike.
enum class Mishap : uint8_t { carrier_loss, router_death, silent };

// In milliseconds, for failures on the paths of far-apart routers. Each is mended before the next.
// `attend` is told of a link before it fails, and again, with false, once it is back.
std::vector<double> measure_outages(Lab& lab, Mishap failure, size_t count,
                                    const std::function<void(size_t)>& progress,
                                    const std::function<void(LinkId, bool)>& attend = nullptr);

}  // namespace sb::lab
