#pragma once

#include "libcore/dataplane/dataplane.hpp"

namespace sb {

// Forwards in the daemon, between a TUN device and packet sockets. It has a thread of its own, so that a
// flood of traffic does not hold up hellos.
std::unique_ptr<Dataplane> open_userspace_plane(const DataplaneSettings& settings, const Fib& fib);

}  // namespace sb
