#include "daemons/damd/routes.hpp"

namespace sb::dam {

void Routes::set(RouterId egress, Group group, const std::vector<Prefix>& prefixes) {
  const auto [slot, added] = egresses_.try_emplace(egress);
  Destination& destination = slot->second;
  destination.group = std::move(group);
  if (destination.routes != 0) context_.fib.groups.set(destination.id, destination.group);
  if (!added) return;
  destination.id = GroupId{++last_group_};
  for (const Prefix& prefix : prefixes) {
    if (std::ranges::binary_search(own_, prefix)) continue;
    std::vector<RouterId>& all = origins_[prefix].all;
    if (std::ranges::count(all, egress) != 0) continue;
    all.push_back(egress);
    if (all.size() > 1) contested_.insert(prefix);
    destination.prefixes.push_back(prefix);
    choose(prefix);
  }
}

void Routes::erase(RouterId egress) {
  if (!contains(egress)) return;
  for (const Prefix& prefix : egresses_.at(egress).prefixes) {
    std::vector<RouterId>& all = origins_.at(prefix).all;
    std::erase(all, egress);
    choose(prefix);
    if (all.size() < 2) contested_.erase(prefix);
    if (all.empty()) origins_.erase(prefix);
  }
  egresses_.erase(egress);
}

void Routes::set_own(std::vector<Prefix> own) {
  while (!egresses_.empty()) erase(egresses_.begin()->first);
  own_ = std::move(own);
}

void Routes::handle_new_view() {
  for (const Prefix& prefix : contested_) choose(prefix);
}

void Routes::choose(const Prefix& prefix) {
  Origins& origins = origins_.at(prefix);
  const auto nearest = std::ranges::min_element(origins.all, {}, [&](RouterId egress) {
    return std::pair(context_.view->distance_to(egress).value_or(UINT64_MAX), egress);
  });
  if (nearest != origins.all.end() && *nearest == origins.chosen) return;
  if (const auto previous = std::exchange(origins.chosen, std::nullopt)) {
    Destination& old = egresses_.at(*previous);
    if (--old.routes == 0) context_.fib.groups.erase(old.id);
  }
  if (nearest == origins.all.end()) {
    context_.fib.erase_route(prefix);
    return;
  }
  origins.chosen = *nearest;
  Destination& destination = egresses_.at(*nearest);
  if (destination.routes++ == 0) context_.fib.groups.set(destination.id, destination.group);
  context_.fib.set_route(prefix, destination.id);
}

}  // namespace sb::dam
