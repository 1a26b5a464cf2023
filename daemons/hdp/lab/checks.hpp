// What HDP promises, judged from the routers' FIBs and show commands against the topology and the oracle.
#pragma once

#include "netns-lab/sim/checks.hpp"

namespace sb::lab {

inline constexpr std::string_view kHdpAgent = "hdp-lsr";
inline constexpr std::string_view kHdpBroker = "hdp-bb";

// Neither the reservations on a port, nor the rate limits of the traffic that the FIBs send there, exceed it.
void check_not_overbooked(Inspection& inspection);
// Where all brokers can be reached: a path that is up takes the route that it shows, one that is down has no
// route, and routers and brokers hold exactly what the paths need.
void check_reserved_paths(Inspection& inspection);
// No router or broker holds any bandwidth, label or route.
void check_all_free(Inspection& inspection);

}  // namespace sb::lab
