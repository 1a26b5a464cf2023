#pragma once

#include "libcore/graph/graph.hpp"

namespace sb::graph {

// The biconnected components of a subgraph. A bridge is a block of one edge; parallel edges are no bridge.
class Blocks {
 public:
  Blocks(const Graph& graph, const EdgeMask& edges);

  const std::vector<std::vector<EdgeId>>& all() const { return blocks_; }
  bool same_block(EdgeId a, EdgeId b) const { return block_of_[a] == block_of_[b]; }
  bool is_bridge(EdgeId edge) const {
    return block_of_[edge] != kNone && blocks_[block_of_[edge]].size() == 1;
  }
  bool is_articulation_point(Vertex vertex) const { return articulation_[vertex]; }

 private:
  void find_articulation_points(const Graph& graph, const EdgeMask& edges);
  void close_block(std::vector<EdgeId>& open_edges, EdgeId first);

  std::vector<std::vector<EdgeId>> blocks_;
  std::vector<uint32_t> block_of_;
  std::vector<bool> articulation_;
};

}  // namespace sb::graph
