#pragma once

#include "libcore/graph/graph.hpp"

namespace sb::mtrp {

struct LayerGoal {
  uint32_t minimum = 1;  // The paper's nTopo.
  uint32_t k = 1;        // Each router and link is to be avoided by this many layers.
};

// The paper's Algorithm 1, extended. Each layer connects whatever `edges` connects. Between them, the layers
//
//   - leave out every link that is not a bridge, and every LAN whose loss leaves its routers connected, and
//   - make every router a leaf, so that no traffic passes through it, within each block that it is part of.
//
// Working by block is what covers a link between two articulation points, and the traffic that an
// articulation point carries between routers that could do without it.
std::vector<graph::EdgeMask> generate_layers(const graph::Graph& graph, const graph::EdgeMask& edges,
                                             std::span<const std::vector<graph::EdgeId>> lans,
                                             LayerGoal goal);

}  // namespace sb::mtrp
