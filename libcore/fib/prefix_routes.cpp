#include "libcore/fib/prefix_routes.hpp"

namespace sb {

std::vector<Prefix> sorted_set(std::vector<Prefix> prefixes) {
  if (!std::ranges::is_sorted(prefixes)) std::ranges::sort(prefixes);
  prefixes.erase(std::unique(prefixes.begin(), prefixes.end()), prefixes.end());
  return prefixes;
}

void PrefixRoutes::claim(GroupId group, std::vector<Prefix> prefixes) {
  change(group, claimants_[group].prefixes, prefixes);
  claimants_[group].prefixes = std::move(prefixes);
}

void PrefixRoutes::change(GroupId group, std::span<const Prefix> before, std::span<const Prefix> after) {
  claimants_.try_emplace(group);
  auto old = before.begin();
  for (const Prefix& prefix : after) {
    for (; old != before.end() && *old < prefix; ++old) remove(group, *old);
    if (old != before.end() && *old == prefix) {
      ++old;
    } else {
      add(group, prefix);
    }
  }
  for (; old != before.end(); ++old) remove(group, *old);
}

void PrefixRoutes::set_rank(GroupId group, uint64_t rank) {
  Claimant& claimant = claimants_[group];
  if (claimant.rank == rank) return;
  prune(group, claimant);
  for (const Prefix& prefix : claimant.contested) {
    Rivals& rivals = contested_.at(prefix);
    rivals.erase({claimant.rank, group});
    rivals.emplace(rank, group);
    fib_.set_route(prefix, rivals.begin()->second);
  }
  claimant.rank = rank;
}

void PrefixRoutes::erase(GroupId group) {
  claim(group, {});
  claimants_.erase(group);
  fib_.groups.erase(group);
}

void PrefixRoutes::set(GroupId id, Group group, uint64_t rank, const std::vector<Prefix>& prefixes) {
  if (prefixes.empty()) {
    erase(id);
    return;
  }
  fib_.groups.set(id, std::move(group));
  set_rank(id, rank);
  if (claims_of(id) != prefixes) claim(id, prefixes);
}

const std::vector<Prefix>& PrefixRoutes::claims_of(GroupId group) const {
  static const std::vector<Prefix> kNone;
  const auto found = claimants_.find(group);
  return found == claimants_.end() ? kNone : found->second.prefixes;
}

void PrefixRoutes::add(GroupId group, const Prefix& prefix) {
  const GroupId* holder = fib_.routes().find(prefix);
  if (holder == nullptr) {
    fib_.set_route(prefix, group);
    return;
  }
  Rivals& rivals = contested_[prefix];
  if (rivals.empty()) contest(*holder, prefix, rivals);
  contest(group, prefix, rivals);
  fib_.set_route(prefix, rivals.begin()->second);
}

void PrefixRoutes::remove(GroupId group, const Prefix& prefix) {
  const auto found = contested_.find(prefix);
  if (found == contested_.end()) {
    fib_.erase_route(prefix);
    return;
  }
  Rivals& rivals = found->second;
  Claimant& claimant = claimants_.at(group);
  rivals.erase({claimant.rank, group});
  --claimant.contests;
  fib_.set_route(prefix, rivals.begin()->second);
  if (rivals.size() > 1) return;
  --claimants_.at(rivals.begin()->second).contests;
  contested_.erase(found);
}

void PrefixRoutes::contest(GroupId group, const Prefix& prefix, Rivals& rivals) {
  Claimant& claimant = claimants_.at(group);
  rivals.emplace(claimant.rank, group);
  claimant.contested.push_back(prefix);
  if (claimant.contested.size() > 2 * ++claimant.contests) prune(group, claimant);
}

void PrefixRoutes::prune(GroupId group, Claimant& claimant) {
  claimant.contested = sorted_set(std::move(claimant.contested));
  std::erase_if(claimant.contested, [&](const Prefix& prefix) {
    const auto found = contested_.find(prefix);
    return found == contested_.end() || !found->second.contains({claimant.rank, group});
  });
}

}  // namespace sb
