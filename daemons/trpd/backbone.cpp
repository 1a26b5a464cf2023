#include "daemons/trpd/backbone.hpp"

#include <set>

#include "libcore/fib/prefix_routes.hpp"
#include "libcore/graph/shortest_paths.hpp"
#include "libcore/types/port.hpp"

namespace sb::trp {
namespace {

using proto::trp::BackboneMessage;
using proto::trp::RootState;

constexpr size_t kMaxRoots = 2 * (kMaxDigit + 1);

std::optional<Backbone::Root> read_root(const RootState& state) {
  auto prefixes = unpack_prefixes(state.prefixes());
  auto stale = unpack_prefixes(state.stale_prefixes());
  const bool costs_fit = std::ranges::all_of(
      state.links(), [](const auto& link) { return link.cost() >= 1 && link.cost() <= kMaxCost; });
  if (!prefixes || !stale || !costs_fit || state.links_size() > kMaxListLength ||
      state.sequence() >> 63 != 0 || state.number() < 1 || state.number() > kMaxDigit)
    return std::nullopt;
  return Backbone::Root{state, sorted_set(std::move(*prefixes)), sorted_set(std::move(*stale))};
}

}  // namespace

// The links that both ends report.
struct Backbone::Map {
  std::vector<RouterId> ids;
  graph::Graph graph;
  graph::EdgeMask real;

  explicit Map(const std::map<RouterId, Root>& roots) : graph(roots.size()) {
    for (const auto& [id, root] : roots) ids.push_back(id);
    for (const auto& [id, root] : roots) {
      for (const RootState::Link& link : root.state.links()) {
        const auto other = roots.find(RouterId{link.root()});
        if (other == roots.end() || other->first <= id) continue;
        const auto& links = other->second.state.links();
        const auto back = std::ranges::find(links, raw(id), &RootState::Link::root);
        if (back == links.end()) continue;
        graph.add({vertex(id), vertex(other->first), link.cost(), back->cost()});
        real.push_back(!link.is_crossing() && !back->is_crossing());
      }
    }
  }

  graph::Vertex vertex(RouterId id) const {
    return static_cast<graph::Vertex>(std::ranges::lower_bound(ids, id) - ids.begin());
  }
};

bool Backbone::handle_message(Source from, const BackboneMessage& message) {
  if (std::cmp_greater(std::max(message.states_size(), message.digest_size()), kMaxRoots + 1)) return false;
  BackboneMessage news;
  for (const RootState& state : message.states()) {
    const RouterId id{state.root()};
    if (id == self_) rival_sequence_ = std::max(rival_sequence_, state.sequence());
    const auto known = roots_.find(id);
    if (id == self_ || (known != roots_.end() && known->second.state.sequence() >= state.sequence()))
      continue;
    auto root = read_root(state);
    if (!root) return false;
    if (roots_.size() >= kMaxRoots) {
      std::erase_if(
          roots_, [&](const auto& entry) { return entry.first != self_ && !routes_.contains(entry.first); });
    }
    if (roots_.size() >= kMaxRoots && !roots_.contains(id)) {
      outbox_.complain("too_many_routers", "a tier-1 router beyond the limit");
      continue;
    }
    roots_[id] = std::move(*root);
    *news.add_states() = state;
    changed_ = true;
  }
  if (!news.states().empty()) flood(news, from);
  if (message.digest().empty()) return true;

  BackboneMessage newer;
  for (const auto& [id, root] : roots_) {
    const auto theirs = std::ranges::find(message.digest(), raw(id), &RootState::root);
    if (theirs == message.digest().end() || theirs->sequence() < root.state.sequence())
      *newer.add_states() = root.state;
  }
  if (!newer.states().empty()) send(from, "backbone_state", newer);
  return true;
}

bool Backbone::reclaim_id() {
  if (rival_sequence_ <= sequence_) return false;
  sequence_ = rival_sequence_;
  flooded_.clear();
  return true;
}

void Backbone::send(Source to, std::string_view type, const BackboneMessage& message) {
  proto::trp::Message outer;
  if (const auto* neighbor = std::get_if<AdjacencyId>(&to)) {
    *outer.mutable_backbone() = message;
    outbox_.post(*neighbor, type, outer);
  } else if (const auto crossing = offered_.find(std::get<RouterId>(to)); crossing != offered_.end()) {
    outer.mutable_relay()->set_from(raw(self_));
    outer.mutable_relay()->set_to(raw(crossing->first));
    *outer.mutable_relay()->mutable_message() = message;
    outbox_.post(crossing->second.hop.via, type, outer);
  }
}

void Backbone::flood(const BackboneMessage& message, std::optional<Source> except) {
  for (const AdjacencyId neighbor : neighbors_) {
    if (except != Source(neighbor)) send(neighbor, "backbone_state", message);
  }
  for (const auto& [root, crossing] : crossings_) {
    if (except != Source(root)) send(root, "backbone_state", message);
  }
}

void Backbone::send_digests() {
  BackboneMessage message;
  for (const auto& [id, root] : roots_) {
    RootState& entry = *message.add_digest();
    entry.set_root(raw(id));
    entry.set_sequence(root.state.sequence());
  }
  for (const auto& [root, crossing] : crossings_) send(root, "digest", message);
}

void Backbone::set_prefixes(std::span<const Prefix> fresh, std::span<const Prefix> stale) {
  own_.set_prefixes(pack_prefixes(fresh));
  own_.set_stale_prefixes(pack_prefixes(stale));
}

void Backbone::greet_new_neighbors() {
  std::vector<AdjacencyId> neighbors;
  for (const auto& [id, peer] : peers_) {
    if (!is_backbone_peer(peer)) continue;
    neighbors.push_back(id);
    if (std::ranges::binary_search(neighbors_, id)) continue;
    BackboneMessage everything;
    for (const auto& [root_id, root] : roots_) *everything.add_states() = root.state;
    send(id, "backbone_state", everything);
  }
  changed_ |= std::exchange(neighbors_, neighbors) != neighbors;
}

// Only towards roots that the real backbone does not reach, so that it never hears of changes in the lower
// tiers.
void Backbone::choose_crossings(const Crossings& offered) {
  Crossings wanted = offered_ = offered;
  if (!wanted.empty() && roots_.contains(self_)) {
    const Map map(roots_);
    const graph::SinkTree tree(map.graph, map.real, map.vertex(self_));
    std::erase_if(wanted, [&](const auto& entry) {
      return roots_.contains(entry.first) && tree.reaches(map.vertex(entry.first));
    });
  }
  const bool more =
      std::ranges::any_of(wanted, [&](const auto& entry) { return !crossings_.contains(entry.first); });
  changed_ |= std::exchange(crossings_, wanted) != wanted;
  if (more) send_digests();
}

bool Backbone::update(uint32_t number, const Crossings& crossings) {
  greet_new_neighbors();
  // Our own new state can change which crossings are wanted, and those are part of it.
  for (int round = 0; round < 2; ++round) {
    choose_crossings(crossings);
    std::map<RouterId, std::pair<bool, uint32_t>> links;
    for (const auto& [root, crossing] : crossings_) links[root] = {true, 1000 + crossing.hops};
    for (const AdjacencyId id : neighbors_) {
      const std::pair link(false, peers_.at(id).cost);
      auto& best = links.try_emplace(peers_.at(id).id, link).first->second;
      best = std::min(best, link);
    }
    own_.set_root(raw(self_));
    own_.set_number(number);
    own_.clear_links();
    for (const auto& [root, link] : links) {
      RootState::Link& entry = *own_.add_links();
      entry.set_root(raw(root));
      entry.set_is_crossing(link.first);
      entry.set_cost(link.second);
    }
    if (const Bytes state = own_.SerializeAsString(); std::exchange(flooded_, state) == state) break;
    BackboneMessage message;
    *message.add_states() = own_;
    message.mutable_states(0)->set_sequence(++sequence_);
    roots_[self_].state = message.states(0);
    flood(message, std::nullopt);
    changed_ = true;
  }
  if (changed_) compute_routes();
  return std::exchange(changed_, false);
}

std::vector<Hop> Backbone::hops_through(RouterId neighbor, RouterId destination, Use use) const {
  std::vector<AdjacencyId> links = neighbors_;
  std::erase_if(links, [&](AdjacencyId id) { return peers_.at(id).id != neighbor; });
  std::ranges::stable_sort(links, {}, [&](AdjacencyId id) { return peers_.at(id).cost; });
  std::vector<Hop> hops;
  for (const AdjacencyId id : links) hops.push_back({id, {}});
  if (hops.empty()) hops.push_back(crossings_.at(neighbor).hop);
  for (Hop& hop : hops) {
    if (neighbor != destination)
      hop.labels.push_back(label_for(Step::backbone, roots_.at(destination).state.number(), use));
  }
  return hops;
}

void Backbone::compute_routes() {
  const Map map(roots_);
  const graph::Vertex self = map.vertex(self_);
  const graph::EdgeMask edges = map.graph.all_edges();
  routes_.clear();
  duplicates_.clear();
  std::set<uint32_t> numbers{own_.number()};
  for (graph::Vertex destination = 0; destination < map.graph.size(); ++destination) {
    const graph::SinkTree tree(map.graph, edges, destination);
    if (destination == self || !tree.reaches(self)) continue;
    const RouterId id = map.ids[destination];
    const RouterId next = map.ids[tree.next(self)];
    Route route{
        roots_.at(id).state.number(), tree.distance(self), {}, hops_through(next, id, Use::repair).front()};
    std::optional<graph::Vertex> alternate;
    for (const graph::Arc& arc : map.graph.arcs(self)) {
      if (arc.to == tree.next(self) || tree.passes(arc.to, self)) continue;
      if (!alternate || tree.distance(arc.to) < tree.distance(*alternate)) alternate = arc.to;
    }
    for (const Hop& hop : hops_through(next, id, Use::ordinary)) {
      if (route.hops.size() < kMaxHops - 1) route.hops.add_backup(hop);
    }
    if (alternate) route.hops.add_backup(hops_through(map.ids[*alternate], id, Use::repair).front());
    if (!numbers.insert(route.number).second) duplicates_.push_back(route.number);
    routes_[id] = std::move(route);
  }
}

}  // namespace sb::trp
