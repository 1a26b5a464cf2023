#pragma once

#include "libcore/report/table.hpp"
#include "netns-lab/topology/topology.hpp"

namespace sb::lab {

// Size, components, bridges and articulation points; and the diameter and mean hops over all connected pairs.
Table summarize(const Topology& topology);

}  // namespace sb::lab
