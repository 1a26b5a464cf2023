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
  if (std::exchange(claimant.rank, rank) == rank || claimant.contested == 0) return;
  for (const auto& [prefix, rivals] : contested_) {
    if (std::ranges::count(rivals, group) != 0) settle(prefix, rivals);
  }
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
  std::vector<GroupId>& rivals = contested_[prefix];
  if (rivals.empty()) ++claimants_.at(rivals.emplace_back(*holder)).contested;
  ++claimants_.at(rivals.emplace_back(group)).contested;
  settle(prefix, rivals);
}

void PrefixRoutes::remove(GroupId group, const Prefix& prefix) {
  const auto found = contested_.find(prefix);
  if (found == contested_.end()) {
    fib_.erase_route(prefix);
    return;
  }
  std::erase(found->second, group);
  --claimants_.at(group).contested;
  settle(prefix, found->second);
  if (found->second.size() > 1) return;
  --claimants_.at(found->second.front()).contested;
  contested_.erase(found);
}

void PrefixRoutes::settle(const Prefix& prefix, const std::vector<GroupId>& rivals) {
  fib_.set_route(prefix, std::ranges::min(rivals, {},
                                          [&](GroupId id) { return std::pair(claimants_.at(id).rank, id); }));
}

}  // namespace sb
