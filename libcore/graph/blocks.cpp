#include "libcore/graph/blocks.hpp"

#include <algorithm>

namespace sb::graph {

// Hopcroft and Tarjan's depth-first search, with its own stack because a ring is as deep as it is long.
Blocks::Blocks(const Graph& graph, const EdgeMask& edges)
    : block_of_(graph.edge_count(), kNone), articulation_(graph.size()) {
  struct Visit {
    Vertex vertex;
    EdgeId entered_by;
    uint32_t lowest;  // The least depth that this subtree has an edge to.
    size_t next_arc = 0;
  };
  std::vector<uint32_t> depth(graph.size(), kNone);
  std::vector<EdgeId> open_edges;
  for (Vertex root = 0; root < graph.size(); ++root) {
    if (depth[root] != kNone) continue;
    depth[root] = 0;
    std::vector<Visit> path{{root, kNone, 0}};
    while (!path.empty()) {
      Visit& visit = path.back();
      if (visit.next_arc == graph.arcs(visit.vertex).size()) {
        const Visit done = visit;
        path.pop_back();
        if (path.empty()) break;
        path.back().lowest = std::min(path.back().lowest, done.lowest);
        if (done.lowest >= depth[path.back().vertex]) close_block(open_edges, done.entered_by);
        continue;
      }
      const Arc& arc = graph.arcs(visit.vertex)[visit.next_arc++];
      if (!edges[arc.edge] || arc.edge == visit.entered_by) continue;
      if (depth[arc.to] == kNone) {
        depth[arc.to] = depth[visit.vertex] + 1;
        open_edges.push_back(arc.edge);
        path.push_back({arc.to, arc.edge, depth[arc.to]});
      } else if (depth[arc.to] < depth[visit.vertex]) {
        open_edges.push_back(arc.edge);
        visit.lowest = std::min(visit.lowest, depth[arc.to]);
      }
    }
  }
  find_articulation_points(graph, edges);
}

void Blocks::find_articulation_points(const Graph& graph, const EdgeMask& edges) {
  for (Vertex vertex = 0; vertex < graph.size(); ++vertex) {
    EdgeId seen = kNone;
    for (const Arc& arc : graph.arcs(vertex)) {
      if (!edges[arc.edge]) continue;
      if (seen != kNone && !same_block(seen, arc.edge)) articulation_[vertex] = true;
      seen = arc.edge;
    }
  }
}

void Blocks::close_block(std::vector<EdgeId>& open_edges, EdgeId first) {
  std::vector<EdgeId>& block = blocks_.emplace_back();
  while (block.empty() || block.back() != first) {
    block.push_back(open_edges.back());
    block_of_[open_edges.back()] = static_cast<uint32_t>(blocks_.size() - 1);
    open_edges.pop_back();
  }
  std::ranges::sort(block);
}

}  // namespace sb::graph
