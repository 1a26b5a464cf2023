#include "daemons/mtrp/pu/layers.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "libcore/graph/blocks.hpp"

namespace sb::mtrp {
namespace {

using graph::EdgeId;
using graph::EdgeMask;
using graph::Vertex;

// The positions of the counts, the lowest count first.
std::vector<uint32_t> least_covered_first(const std::vector<uint32_t>& counts) {
  std::vector<uint32_t> order(counts.size());
  std::iota(order.begin(), order.end(), 0U);
  std::ranges::stable_sort(order, {}, [&](uint32_t index) { return counts[index]; });
  return order;
}

// One block, with its own numbering, and how often each of its parts has been avoided so far.
class BlockLayers {
 public:
  BlockLayers(const graph::Graph& graph, std::vector<EdgeId> edges, std::span<const std::vector<EdgeId>> lans,
              LayerGoal goal)
      : goal_(goal), outer_edges_(std::move(edges)), link_cover_(outer_edges_.size()) {
    std::map<Vertex, Vertex> inner;
    for (const EdgeId edge : outer_edges_) {
      for (const Vertex end : {graph.edge(edge).a, graph.edge(edge).b}) inner.emplace(end, inner.size());
    }
    block_ = graph::Graph(inner.size());
    for (const EdgeId edge : outer_edges_) block_.add({inner[graph.edge(edge).a], inner[graph.edge(edge).b]});
    router_cover_.resize(inner.size());
    for (const auto& lan : lans) add_lan(lan);
  }

  bool is_covered() const {
    const auto enough = [&](uint32_t count) { return count >= goal_.k; };
    return std::ranges::all_of(router_cover_, enough) && std::ranges::all_of(link_cover_, enough) &&
           std::ranges::all_of(lan_cover_, enough);
  }

  // The paper isolates all that it can in each layer, which leaves little more than a spanning tree and long
  // detours. Here the first `minimum` layers take an equal share each, and further ones only what is left.
  void thin_out(EdgeMask& outer_layer, uint32_t index) {
    layer_ = block_.all_edges();
    const bool sharing = index < goal_.minimum;
    const auto share = [&](size_t total) {
      return sharing ? (total * goal_.k + goal_.minimum - 1) / goal_.minimum : total;
    };

    size_t routers_left = share(block_.size());
    for (const Vertex router : least_covered_first(router_cover_)) {
      if (routers_left == 0 || (!sharing && router_cover_[router] >= goal_.k)) break;
      if (isolate(router)) --routers_left;
    }
    for (const uint32_t lan : least_covered_first(lan_cover_)) {
      if (lan_cover_[lan] < goal_.k && remove(lans_[lan])) ++lan_cover_[lan];
    }
    auto removed = static_cast<size_t>(std::count(layer_.begin(), layer_.end(), false));
    for (const EdgeId link : least_covered_first(link_cover_)) {
      if (removed >= share(layer_.size()) || link_cover_[link] >= goal_.k) break;
      if (layer_[link] && remove(std::span(&link, 1))) ++removed;
    }

    for (EdgeId link = 0; link < layer_.size(); ++link) {
      if (!layer_[link]) ++link_cover_[link];
      outer_layer[outer_edges_[link]] = layer_[link];
    }
  }

 private:
  void add_lan(const std::vector<EdgeId>& lan) {
    std::vector<EdgeId> inner;
    for (const EdgeId edge : lan) {
      const auto found = std::ranges::lower_bound(outer_edges_, edge);
      if (found != outer_edges_.end() && *found == edge)
        inner.push_back(static_cast<EdgeId>(found - outer_edges_.begin()));
    }
    layer_ = block_.all_edges();
    if (inner.empty() || !remove(inner)) return;
    lans_.push_back(std::move(inner));
    lan_cover_.push_back(0);
  }

  // Takes all of a router's links but one, unless it holds the layer together.
  bool isolate(Vertex router) {
    if (!is_connected_without(router)) return false;
    EdgeId kept = graph::kNone;  // The one that other layers have left out most often.
    for (const graph::Arc& arc : block_.arcs(router)) {
      if (layer_[arc.edge] && (kept == graph::kNone || link_cover_[arc.edge] > link_cover_[kept]))
        kept = arc.edge;
    }
    for (const graph::Arc& arc : block_.arcs(router)) layer_[arc.edge] = arc.edge == kept;
    ++router_cover_[router];
    return true;
  }

  bool remove(std::span<const EdgeId> links) {
    EdgeMask before = layer_;
    for (const EdgeId link : links) layer_[link] = false;
    if (is_connected_without(graph::kNone)) return true;
    layer_ = std::move(before);
    return false;
  }

  bool is_connected_without(Vertex absent) const {
    std::vector<bool> seen(block_.size());
    std::vector<Vertex> found{absent == 0 ? 1U : 0U};
    seen[found.front()] = true;
    for (size_t next = 0; next < found.size();) {
      for (const graph::Arc& arc : block_.arcs(found[next++])) {
        if (seen[arc.to] || arc.to == absent || !layer_[arc.edge]) continue;
        seen[arc.to] = true;
        found.push_back(arc.to);
      }
    }
    return found.size() + (absent == graph::kNone ? 0 : 1) == block_.size();
  }

  LayerGoal goal_;
  std::vector<EdgeId> outer_edges_;  // Sorted.
  graph::Graph block_;
  std::vector<std::vector<EdgeId>> lans_;
  std::vector<uint32_t> router_cover_;  // The paper's c().
  std::vector<uint32_t> link_cover_;    // The complement of its cl().
  std::vector<uint32_t> lan_cover_;
  EdgeMask layer_;
};

}  // namespace

std::vector<EdgeMask> generate_layers(const graph::Graph& graph, const EdgeMask& edges,
                                      std::span<const std::vector<EdgeId>> lans, LayerGoal goal) {
  std::vector<BlockLayers> blocks;
  const graph::Blocks decomposition(graph, edges);
  for (const auto& block : decomposition.all()) {
    if (block.size() > 1) blocks.emplace_back(graph, block, lans, goal);
  }
  // This ends: a whole block stays connected without any one router or link, so each layer past the minimum
  // covers at least the first thing that it tries.
  std::vector<EdgeMask> layers;
  while (layers.size() < goal.minimum || !std::ranges::all_of(blocks, &BlockLayers::is_covered)) {
    EdgeMask layer = edges;
    for (BlockLayers& block : blocks) block.thin_out(layer, static_cast<uint32_t>(layers.size()));
    layers.push_back(std::move(layer));
  }
  return layers;
}

}  // namespace sb::mtrp
