// DAM-LB's decisions (5.2), as pure functions.
#pragma once

#include <span>

#include "daemons/damd/protocol.hpp"

namespace sb::dam {

// The links that one tree could leave a router by.
struct Choices {
  struct Other {
    AdjacencyId link;
    uint32_t utilisation;  // The index in that neighbour's last heartbeat.
  };

  AdjacencyId home;
  std::vector<Other> others;
};

// A link for each tree. It starts with all at home, and moves one only to a link that then still carries
// fewer than the old one did. So the busiest link never ends up busier than without balancing.
std::vector<AdjacencyId> spread(std::span<const Choices> trees);

// Z / (mean degree - 1), rounded up, where Z counts the trees but is at least the number of routers (5.2.1).
uint32_t balance_threshold(size_t trees, size_t routers, size_t links);

}  // namespace sb::dam
