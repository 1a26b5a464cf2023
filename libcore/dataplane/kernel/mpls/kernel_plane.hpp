#pragma once

#include "libcore/dataplane/dataplane.hpp"

namespace sb {

// Programs the kernel's own MPLS: AF_MPLS routes for labels, and IP routes to nexthop objects that push them.
std::unique_ptr<Dataplane> open_kernel_plane(const DataplaneSettings& settings, const Fib& fib);

}  // namespace sb
