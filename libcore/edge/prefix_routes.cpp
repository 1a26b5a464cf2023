#include "libcore/edge/prefix_routes.hpp"

namespace sb {

GroupId PrefixRoutes::add_group(OriginId origin) {
  const GroupId id{++last_group_};
  claimants_[id] = {.rank = {.group = id, .origin = origin}, .idle = std::make_unique<Group>()};
  return id;
}

void PrefixRoutes::erase_group(GroupId id) {
  claimants_.erase(id);
  std::erase(unsettled_, id);
  fib_.groups.erase(id);
}

void PrefixRoutes::set_group(GroupId id, Group group) {
  if (const auto& idle = claimants_.at(id).idle) {
    *idle = std::move(group);
  } else {
    fib_.groups.set(id, std::move(group));
  }
}

void PrefixRoutes::set_distance(GroupId id, Distance distance) {
  Claimant& claimant = claimants_.at(id);
  if (Distance{claimant.rank.cost, claimant.rank.tie_break} == distance) return;
  prune(claimant);
  const Rank before =
      std::exchange(claimant.rank, {distance.cost, distance.tie_break, id, claimant.rank.origin});
  for (const Prefix& prefix : claimant.contested) {
    Rivals& rivals = contested_.at(prefix);
    rivals.erase(before);
    rivals.insert(claimant.rank);
    award(prefix, rivals);
  }
}

void PrefixRoutes::change_claims(GroupId id, std::span<const Prefix> before, std::span<const Prefix> after) {
  Claimant& claimant = claimants_.at(id);
  auto old = before.begin();
  for (const Prefix& prefix : after) {
    for (; old != before.end() && *old < prefix; ++old) disclaim(claimant, *old);
    if (old != before.end() && *old == prefix) {
      ++old;
    } else {
      claim(claimant, prefix);
    }
  }
  for (; old != before.end(); ++old) disclaim(claimant, *old);
}

void PrefixRoutes::settle_groups() {
  for (const GroupId id : unsettled_) {
    Claimant& claimant = claimants_.at(id);
    if (claimant.routes != 0 && claimant.idle) {
      fib_.groups.set(id, std::move(*claimant.idle));
      claimant.idle.reset();
    } else if (claimant.routes == 0 && !claimant.idle) {
      claimant.idle = std::make_unique<Group>(fib_.groups.entries().at(id));
      fib_.groups.erase(id);
    }
  }
  unsettled_.clear();
}

std::optional<OriginId> PrefixRoutes::origin_of(GroupId id) const {
  const auto found = claimants_.find(id);
  return found == claimants_.end() ? std::nullopt : std::optional(found->second.rank.origin);
}

bool PrefixRoutes::wins(GroupId id, const Prefix& prefix) const {
  const GroupId* holder = fib_.routes().find(prefix);
  return holder != nullptr && *holder == id;
}

void PrefixRoutes::claim(Claimant& claimant, const Prefix& prefix) {
  const GroupId* holder = fib_.routes().find(prefix);
  if (holder == nullptr) {
    fib_.set_route(prefix, claimant.rank.group);
    count_gain(claimant);
    return;
  }
  Rivals& rivals = contested_[prefix];
  if (rivals.empty()) contest(claimants_.at(*holder), prefix, rivals);
  contest(claimant, prefix, rivals);
  award(prefix, rivals);
}

void PrefixRoutes::disclaim(Claimant& claimant, const Prefix& prefix) {
  const auto found = contested_.find(prefix);
  if (found == contested_.end()) {
    fib_.erase_route(prefix);
    count_loss(claimant);
    return;
  }
  Rivals& rivals = found->second;
  rivals.erase(claimant.rank);
  --claimant.contests;
  award(prefix, rivals);
  if (rivals.size() > 1) return;
  --claimants_.at(rivals.begin()->group).contests;
  contested_.erase(found);
}

void PrefixRoutes::contest(Claimant& claimant, const Prefix& prefix, Rivals& rivals) {
  rivals.insert(claimant.rank);
  claimant.contested.push_back(prefix);
  ++claimant.contests;
  if (claimant.contested.size() > size_t{2} * claimant.contests) prune(claimant);
}

void PrefixRoutes::prune(Claimant& claimant) {
  claimant.contested = sorted_set(std::move(claimant.contested));
  std::erase_if(claimant.contested, [&](const Prefix& prefix) {
    const auto found = contested_.find(prefix);
    return found == contested_.end() || !found->second.contains(claimant.rank);
  });
}

// The prefix has a route already.
void PrefixRoutes::award(const Prefix& prefix, const Rivals& rivals) {
  const GroupId holder = fib_.routes().entries().at(prefix);
  const GroupId winner = rivals.begin()->group;
  if (winner == holder) return;
  fib_.set_route(prefix, winner);
  count_loss(claimants_.at(holder));
  count_gain(claimants_.at(winner));
}

void PrefixRoutes::count_gain(Claimant& claimant) {
  if (claimant.routes == 0) unsettled_.push_back(claimant.rank.group);
  ++claimant.routes;
}

void PrefixRoutes::count_loss(Claimant& claimant) {
  --claimant.routes;
  if (claimant.routes == 0) unsettled_.push_back(claimant.rank.group);
}

}  // namespace sb
