// What Switchback is measured against, in a lab that was made with the protocol "none".
#pragma once

#include "netns-lab/live/lab.hpp"

namespace sb::lab {

// FRR's OSPF: with its default timers, or with every timer that delays a repair at its minimum.
enum class FrrTimers : uint8_t { standard, tuned };
void start_frr(Lab& lab, FrrTimers timers);

// babeld with 100 ms hellos, announcing only the loopback.
void start_babeld(Lab& lab);

// BIRD, with a router id and a device protocol before this configuration. Returns its control socket.
std::string start_bird(Lab& lab, NodeId node, const std::string& configuration);

// Plain kernel forwarding along shortest paths.
void install_static_routes(Lab& lab);

// Numbers the links and turns forwarding on, as each of the above needs first.
void prepare_plain_routers(Lab& lab);

// Gives each end of a point-to-point link an address of a /31.
void number_links(Lab& lab, const std::vector<LinkId>& links);
IpAddress link_address(EndId end);

// Waits until the IPv4 probes arrive, which is all that the peers route.
void wait_until_delivered(Lab& lab, std::vector<Probe> probes);

}  // namespace sb::lab
