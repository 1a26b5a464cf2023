#include "daemons/hdp/lsr/carriers.hpp"

namespace sb::hdp {

void Carriers::set(GroupId id, uint64_t rank, Group group, std::vector<Prefix> prefixes) {
  Carrier& carrier = carriers_[id];
  carrier.group = std::move(group);
  if (carrier.won != 0) fib_.groups.set(id, carrier.group);
  if (carrier.rank == rank && carrier.wanted == prefixes) return;
  const std::vector<Prefix> before = std::exchange(carrier.wanted, std::move(prefixes));
  for (const Prefix& prefix : before) rivals_.at(prefix).erase({carrier.rank, id});
  carrier.rank = rank;
  for (const Prefix& prefix : carrier.wanted) rivals_[prefix].emplace(rank, id);
  for (const Prefix& prefix : carrier.wanted) award(prefix);
  for (const Prefix& prefix : before) award(prefix);
}

void Carriers::erase(GroupId id) {
  if (!carriers_.contains(id)) return;
  set(id, 0, {}, {});
  carriers_.erase(id);
}

void Carriers::award(const Prefix& prefix) {
  const GroupId* route = fib_.routes().find(prefix);
  const std::optional<GroupId> holder = route != nullptr ? std::optional(*route) : std::nullopt;
  if (const auto& rivals = rivals_.at(prefix); rivals.empty()) {
    rivals_.erase(prefix);
    fib_.erase_route(prefix);
  } else {
    const GroupId winner = rivals.begin()->second;
    if (carriers_.at(winner).won++ == 0) fib_.groups.set(winner, carriers_.at(winner).group);
    fib_.set_route(prefix, winner);
  }
  if (holder && --carriers_.at(*holder).won == 0) fib_.groups.erase(*holder);
}

std::vector<Prefix> Carriers::carried_by(GroupId id) const {
  std::vector<Prefix> carried;
  if (!carriers_.contains(id)) return carried;
  std::ranges::copy_if(carriers_.at(id).wanted, std::back_inserter(carried),
                       [&](const Prefix& prefix) { return *fib_.routes().find(prefix) == id; });
  return carried;
}

}  // namespace sb::hdp
