// What a daemon works out about its router from the interfaces and addresses.
#pragma once

#include "libcore/dataplane/dataplane.hpp"
#include "libcore/netlink/link_monitor.hpp"

namespace sb {

// The lowest global IPv4 address on the loopback, else a number derived from the lowest MAC.
RouterId default_router_id(const netlink::LinkMonitor& monitor);

// The source of each family is an address within an announced prefix, so that replies find their way back.
// Failing that, it is one on the loopback.
LocalAddresses local_addresses(const netlink::LinkMonitor& monitor, std::span<const Prefix> announced);

}  // namespace sb
