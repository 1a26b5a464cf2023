#pragma once

#include <set>

#include "netns-lab/topology/topology.hpp"

namespace sb::lab {

inline constexpr uint32_t kMostLevels = 16;

// Gives every router but the hosts an id, whatever it had, so that each domain is connected if the network
// is. The routers count as a level, and so does the top broker. Zero levels: as few, from three on, as keep
// domains to about twenty children.
void split_into_domains(Topology& topology, size_t levels = 0, const std::set<NodeId>& hosts = {});

}  // namespace sb::lab
