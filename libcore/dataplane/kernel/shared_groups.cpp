#include "libcore/dataplane/kernel/shared_groups.hpp"

namespace sb::kernel {

FibChanges SharedGroups::translate(const FibChanges& changes) {
  FibChanges result{.adjacencies = changes.adjacencies, .routes = changes.routes};
  std::set<GroupId> touched(changes.groups.begin(), changes.groups.end());
  for (const Prefix& prefix : changes.routes) note_route(prefix, touched, result);
  for (const GroupId id : touched) {
    const Group* group = fib_.groups.find(id);
    if (large_.contains(id)) {
      result.groups.push_back(id);
      if (group == nullptr) large_.erase(id);
    } else if (group != nullptr) {
      join(id, *group, result);
    } else {
      drop(id, result);
    }
  }
  for (const GroupId id : std::exchange(deserted_, {})) {
    if (!shared_.at(id).users.empty()) continue;
    by_contents_.erase(contents_of(shared_.extract(id).mapped().group));
    result.groups.push_back(id);
  }
  result.routes = sorted_set(std::move(result.routes));
  return result;
}

void SharedGroups::note_route(const Prefix& prefix, std::set<GroupId>& touched, FibChanges& result) {
  if (const auto former = small_routes_.extract(prefix))
    std::erase(small_.at(former.mapped()).routes, prefix);
  const GroupId* id = fib_.routes().find(prefix);
  if (id == nullptr || large_.contains(*id)) return;
  touched.insert(*id);
  std::vector<Prefix>& routes = small_[*id].routes;
  if (routes.size() == kFewRoutes) {
    drop(*id, result);
    large_.insert(*id);
    return;
  }
  routes.push_back(prefix);
  small_routes_[prefix] = *id;
}

void SharedGroups::join(GroupId id, const Group& group, FibChanges& result) {
  const auto [slot, added] = by_contents_.try_emplace(contents_of(group));
  if (added) {
    do {
      slot->second = GroupId{kFirstShared | ++last_shared_};
    } while (!shared_.try_emplace(slot->second, Shared{group}).second);
    result.groups.push_back(slot->second);
  }
  Small& small = small_[id];
  if (small.holder == slot->second) return;
  leave(id, small);
  shared_.at(small.holder.emplace(slot->second)).users.insert(id);
  result.routes.insert(result.routes.end(), small.routes.begin(), small.routes.end());
}

void SharedGroups::leave(GroupId id, const Small& small) {
  if (!small.holder) return;
  shared_.at(*small.holder).users.erase(id);
  deserted_.insert(*small.holder);
}

void SharedGroups::drop(GroupId id, FibChanges& result) {
  const auto node = small_.extract(id);
  if (!node) return;
  leave(id, node.mapped());
  for (const Prefix& prefix : node.mapped().routes) small_routes_.erase(result.routes.emplace_back(prefix));
}

SharedGroups::Contents SharedGroups::contents_of(const Group& group) {
  std::vector<AdjacencyId> hops;
  hops.reserve(group.hops.size());
  for (const Hop& hop : group.hops) hops.push_back(hop.via);
  return {std::move(hops), static_cast<uint32_t>(group.hops.sharing().size()), group.mtu};
}

GroupId SharedGroups::holder_of(GroupId id) const {
  const auto found = small_.find(id);
  return found == small_.end() ? id : found->second.holder.value_or(id);
}

const Group* SharedGroups::find(GroupId id) const {
  const auto found = shared_.find(id);
  return found != shared_.end() ? &found->second.group : fib_.groups.find(id);
}

std::vector<Prefix> SharedGroups::routes_of(GroupId shared) const {
  std::vector<Prefix> routes;
  for (const GroupId user : shared_.at(shared).users)
    std::ranges::copy(small_.at(user).routes, std::back_inserter(routes));
  return routes;
}

}  // namespace sb::kernel
