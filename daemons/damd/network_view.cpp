#include "daemons/damd/network_view.hpp"

#include <algorithm>

#include "daemons/damd/codec.hpp"

namespace sb::dam {

using graph::EdgeId;
using graph::Vertex;

bool admits(const Constraints& constraints, RouterId a, RouterId b, Rate bandwidth) {
  const auto is_this = [&](const pb::Service::Ends& ends) {
    return ends.low() == raw(std::min(a, b)) && ends.high() == raw(std::max(a, b));
  };
  return raw(bandwidth) >= constraints.min_bandwidth() &&
         std::ranges::none_of(constraints.avoid(), is_this) &&
         (constraints.only().empty() || std::ranges::any_of(constraints.only(), is_this));
}

// The database must hold this router's own entry.
NetworkView::NetworkView(RouterId self, const LinkStates& database) : graph_(database.all().size()) {
  for (const auto& [router, entry] : database.all()) {
    routers_.push_back(router);
    transit_.push_back(entry.state.transit());
  }
  self_ = vertex_of(self);
  for (const auto& [router, entry] : database.all()) add_edges(entry.state, database);

  // With the costs exchanged, paths towards this router measure the way out from it.
  graph::Graph mirror(graph_.size());
  for (EdgeId id = 0; id < graph_.edge_count(); ++id) {
    const graph::Edge& edge = graph_.edge(id);
    mirror.add({edge.a, edge.b, edge.cost_from_b, edge.cost_from_a});
  }
  outward_.emplace(mirror, mirror.all_edges(), self_);

  for (Vertex vertex = 0; vertex < graph_.size(); ++vertex)
    reachable_routers_ += outward_->reaches(vertex) ? 1U : 0U;
  for (EdgeId id = 0; id < graph_.edge_count(); ++id) {
    if (!outward_->reaches(graph_.edge(id).a)) continue;
    ++reachable_links_;
    mtu_ = std::min(mtu_, details_[id].mtu);
  }
}

void NetworkView::add_edges(const pb::LinkState& state, const LinkStates& database) {
  for (const pb::LinkState::Link& link : state.links()) {
    const LinkStates::Entry* far =
        link.neighbor() > state.router() ? database.find(RouterId{link.neighbor()}) : nullptr;
    if (far == nullptr) continue;
    const auto back = std::ranges::find_if(far->state.links(), [&](const pb::LinkState::Link& other) {
      return other.neighbor() == state.router() && other.port() == link.remote_port() &&
             other.remote_port() == link.port();
    });
    if (back == far->state.links().end()) continue;
    graph_.add({vertex_of(RouterId{state.router()}), vertex_of(RouterId{link.neighbor()}), link.cost(),
                back->cost()});
    details_.push_back(
        {PortId{link.port()}, PortId{back->port()}, Rate{std::min(link.bandwidth(), back->bandwidth())},
         std::min(link.mtu(), back->mtu()), decode_label(link.label()), decode_label(back->label())});
  }
}

Vertex NetworkView::vertex_of(RouterId router) const {
  const auto found = std::ranges::lower_bound(routers_, router);
  return found != routers_.end() && *found == router ? static_cast<Vertex>(found - routers_.begin())
                                                     : graph::kNone;
}

graph::EdgeMask NetworkView::admitted(const Constraints& constraints) const {
  graph::EdgeMask mask = graph_.all_edges();
  if (constraints.ByteSizeLong() == 0) return mask;
  for (EdgeId id = 0; id < graph_.edge_count(); ++id)
    mask[id] =
        admits(constraints, routers_[graph_.edge(id).a], routers_[graph_.edge(id).b], details_[id].bandwidth);
  return mask;
}

Step NetworkView::step(Vertex from, EdgeId edge) const {
  const EdgeDetail& detail = details_[edge];
  return graph_.edge(edge).a == from ? Step{routers_[graph_.edge(edge).b], detail.port_a, detail.port_b}
                                     : Step{routers_[graph_.edge(edge).a], detail.port_b, detail.port_a};
}

std::optional<uint64_t> NetworkView::distance_to(RouterId router) const {
  const Vertex vertex = vertex_of(router);
  if (vertex == graph::kNone || !outward_->reaches(vertex)) return std::nullopt;
  return outward_->distance(vertex);
}

bool NetworkView::reaches(RouterId router, const Constraints& constraints) const {
  if (!distance_to(router)) return false;
  const Bytes key = constraints.SerializeAsString();
  if (key.empty()) return true;
  if (!constrained_.contains(key)) constrained_.try_emplace(key, graph_, admitted(constraints), self_);
  return constrained_.at(key).reaches(vertex_of(router));
}

Steps NetworkView::own_tree(const Constraints& constraints) const {
  const graph::SinkTree tree(graph_, admitted(constraints), self_);
  std::vector<std::vector<Vertex>> children(graph_.size());
  std::vector<bool> is_member(graph_.size());
  for (Vertex ingress = 0; ingress < graph_.size(); ++ingress) {
    if (transit_[ingress] || !tree.reaches(ingress)) continue;
    for (Vertex at = ingress; at != self_ && !is_member[at]; at = tree.next(at)) {
      is_member[at] = true;
      children[tree.next(at)].push_back(at);
    }
  }
  std::vector<Vertex> preorder;
  for (std::vector<Vertex> open = children[self_]; !open.empty();) {
    preorder.push_back(open.back());
    open.pop_back();
    open.insert(open.end(), children[preorder.back()].begin(), children[preorder.back()].end());
  }
  Steps steps(preorder.size());
  std::vector<uint32_t> descendants(graph_.size());
  for (size_t i = preorder.size(); i-- > 0;) {
    const Vertex vertex = preorder[i];
    steps[i] = step(tree.next(vertex), tree.next_edge(vertex));
    steps[i].descendants = descendants[vertex];
    descendants[tree.next(vertex)] += descendants[vertex] + 1;
  }
  return steps;
}

void NetworkView::exclude(const Detour& detour, graph::EdgeMask& mask) const {
  const auto exclude_at = [&](RouterId router, const auto& is_barred) {
    const Vertex vertex = vertex_of(router);
    if (vertex == graph::kNone) return;
    for (const graph::Arc& arc : graph_.arcs(vertex)) {
      if (is_barred(step(vertex, arc.edge))) mask[arc.edge] = false;
    }
  };
  for (const auto& barred : detour.ports)
    exclude_at(barred.first, [&](const Step& out) { return out.near_port == barred.second; });
  if (detour.router) exclude_at(*detour.router, [](const Step&) { return true; });
  exclude_at(routers_[self_], [&](const Step& out) { return std::ranges::count(detour.links, out) != 0; });
}

Steps NetworkView::route_to(RouterId egress, const Constraints& constraints, const Detour& detour) const {
  const Vertex root = vertex_of(egress);
  if (root == graph::kNone) return {};
  graph::EdgeMask mask = admitted(constraints);
  exclude(detour, mask);
  const graph::SinkTree tree(graph_, mask, root);
  Steps steps;
  for (Vertex at = self_; tree.next(at) != graph::kNone; at = tree.next(at))
    steps.push_back(step(at, tree.next_edge(at)));
  return steps;
}

const std::optional<NetworkView::Bypass>& NetworkView::bypass(const Link& link,
                                                              const Constraints& constraints) const {
  const auto [slot, added] = bypasses_.try_emplace({link.id, constraints.SerializeAsString()});
  if (added) slot->second = find_bypass(link, constraints);
  return slot->second;
}

std::optional<NetworkView::Bypass> NetworkView::find_bypass(const Link& link,
                                                            const Constraints& constraints) const {
  const Vertex far = vertex_of(link.router);
  if (far == graph::kNone) return std::nullopt;
  graph::EdgeMask mask = admitted(constraints);
  exclude({.ports = {{routers_[self_], link.port}, {link.router, link.remote_port}}}, mask);
  for (EdgeId id = 0; id < graph_.edge_count(); ++id) {
    if (!details_[id].label_a || !details_[id].label_b) mask[id] = false;
  }
  const graph::SinkTree tree(graph_, mask, far);
  if (!tree.reaches(self_)) return std::nullopt;
  Bypass bypass{step(self_, tree.next_edge(self_))};
  for (Vertex at = tree.next(self_); at != far; at = tree.next(at)) {
    if (bypass.labels.size() + 1 == LabelStack::kMaxDepth) return std::nullopt;
    const EdgeId edge = tree.next_edge(at);
    bypass.labels.push_back(graph_.edge(edge).a == at ? *details_[edge].label_a : *details_[edge].label_b);
  }
  return bypass;
}

}  // namespace sb::dam
