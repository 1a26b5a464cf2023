// What Switchback is measured against, in a lab that was made with the protocol "none".
#pragma once

#include "netns-lab/live/lab.hpp"

namespace sb::lab {

// FRR's OSPF, with every timer that delays a repair at its minimum.
void start_tuned_frr(Lab& lab);

// Plain kernel forwarding along shortest paths.
void install_static_routes(Lab& lab);

// Gives each end of a point-to-point link an address of a /31.
void number_links(Lab& lab, const std::vector<LinkId>& links);
IpAddress link_address(EndId end);

// Waits until the IPv4 probes arrive, which is all that the peers route.
void wait_until_delivered(Lab& lab, std::vector<Probe> probes);

}  // namespace sb::lab
