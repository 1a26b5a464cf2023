#pragma once

#include "libcore/graph/graph.hpp"

namespace sb::graph {

// Every vertex's shortest path towards one root. Among equal paths, the lowest next vertex and edge win.
class SinkTree {
 public:
  SinkTree(const Graph& graph, const EdgeMask& edges, Vertex root);

  bool reaches(Vertex from) const { return nodes_[from].subtree != 0; }
  uint64_t distance(Vertex from) const { return nodes_[from].distance; }
  Vertex next(Vertex from) const { return nodes_[from].next; }       // kNone at the root.
  EdgeId next_edge(Vertex from) const { return nodes_[from].edge; }  // kNone at the root.

  // Whether the path from a vertex, its ends included, touches another. Constant time.
  bool passes(Vertex from, Vertex through) const {
    return nodes_[from].preorder - nodes_[through].preorder < nodes_[through].subtree;
  }

 private:
  struct Node {
    uint64_t distance = std::numeric_limits<uint64_t>::max();
    Vertex next = kNone;
    EdgeId edge = kNone;
    uint32_t preorder = kNone;
    uint32_t subtree = 0;
  };

  void number_subtrees(std::span<const Vertex> nearest_first);

  std::vector<Node> nodes_;
};

}  // namespace sb::graph
