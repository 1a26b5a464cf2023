#include "libcore/graph/shortest_paths.hpp"

#include <queue>
#include <tuple>

namespace sb::graph {

// Dijkstra's algorithm from the root, over the costs of the opposite direction. Costs are at least 1.
SinkTree::SinkTree(const Graph& graph, const EdgeMask& edges, Vertex root) : nodes_(graph.size()) {
  using Candidate = std::pair<uint64_t, Vertex>;
  std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> frontier;
  std::vector<Vertex> settled;
  settled.reserve(graph.size());
  nodes_[root].distance = 0;
  frontier.emplace(0, root);
  while (!frontier.empty()) {
    const auto [distance, vertex] = frontier.top();
    frontier.pop();
    if (distance != nodes_[vertex].distance) continue;
    settled.push_back(vertex);
    for (const Arc& arc : graph.arcs(vertex)) {
      Node& node = nodes_[arc.to];
      const uint64_t offer = distance + arc.cost_back;
      if (std::tie(offer, vertex, arc.edge) >= std::tie(node.distance, node.next, node.edge)) continue;
      if (!edges[arc.edge]) continue;
      if (offer < node.distance) frontier.emplace(offer, arc.to);
      node = {.distance = offer, .next = vertex, .edge = arc.edge};
    }
  }
  number_subtrees(settled);
}

// Gives each subtree a run of consecutive numbers, which makes ancestry a range check.
void SinkTree::number_subtrees(std::span<const Vertex> nearest_first) {
  for (size_t i = nearest_first.size(); i-- > 0;) {
    Node& node = nodes_[nearest_first[i]];
    node.subtree += 1;
    if (node.next == kNone) continue;
    node.preorder = nodes_[node.next].subtree + 1;  // For now, relative to the parent's.
    nodes_[node.next].subtree += node.subtree;
  }
  for (const Vertex vertex : nearest_first) {
    Node& node = nodes_[vertex];
    node.preorder = node.next == kNone ? 0 : node.preorder + nodes_[node.next].preorder;
  }
}

}  // namespace sb::graph
