// An undirected multigraph with a cost for each direction of an edge. A subgraph is a mask over the edges.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

namespace sb::graph {

using Vertex = uint32_t;
using EdgeId = uint32_t;
using EdgeMask = std::vector<bool>;
inline constexpr uint32_t kNone = std::numeric_limits<uint32_t>::max();

struct Edge {
  Vertex a = 0;
  Vertex b = 0;
  uint32_t cost_from_a = 1;
  uint32_t cost_from_b = 1;

  bool operator==(const Edge&) const = default;
};

// An edge as one of its ends sees it.
struct Arc {
  Vertex to;
  EdgeId edge;
  uint32_t cost_back;  // From `to` to this end.
};

class Graph {
 public:
  Graph() = default;
  explicit Graph(size_t vertices) : arcs_(vertices) {}

  EdgeId add(const Edge& edge) {
    const auto id = static_cast<EdgeId>(edges_.size());
    edges_.push_back(edge);
    arcs_[edge.a].push_back({edge.b, id, edge.cost_from_b});
    arcs_[edge.b].push_back({edge.a, id, edge.cost_from_a});
    return id;
  }

  Vertex size() const { return static_cast<Vertex>(arcs_.size()); }
  EdgeId edge_count() const { return static_cast<EdgeId>(edges_.size()); }
  const Edge& edge(EdgeId id) const { return edges_[id]; }
  std::span<const Arc> arcs(Vertex vertex) const { return arcs_[vertex]; }
  EdgeMask all_edges() const { return EdgeMask(edges_.size(), true); }
  bool operator==(const Graph& other) const { return size() == other.size() && edges_ == other.edges_; }

 private:
  std::vector<Edge> edges_;
  std::vector<std::vector<Arc>> arcs_;
};

}  // namespace sb::graph
