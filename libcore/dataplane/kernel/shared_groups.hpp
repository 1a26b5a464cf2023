#pragma once

#include <set>

#include "libcore/fib/fib.hpp"

namespace sb::kernel {

// Lets the groups that have few routes, and the same plain hops, be one group in the kernel.
//
// Changing a nexthop group waits for RCU while it holds the kernel's one routing lock, which costs as much
// as writing dozens of routes. So a small group is never changed: its routes move to the shared group that
// has the new hops. A router then has a few shared groups for each link, however large the network. A group
// that has once had many routes keeps a nexthop group of its own.
class SharedGroups {
 public:
  static constexpr size_t kFewRoutes = 16;

  explicit SharedGroups(const Fib& fib) : fib_(fib) {}

  // The same changes in terms of the kernel's groups, with the routes that must move. Until this is first
  // called, each group is its own. The FIB must use no labels or classes, nor ids from 2^31 up.
  FibChanges translate(const FibChanges& changes);

  // The kernel's group for one of the FIB's.
  GroupId holder_of(GroupId id) const;
  // These take the kernel's.
  const Group* find(GroupId id) const;
  bool is_shared(GroupId id) const { return shared_.contains(id); }
  std::vector<Prefix> routes_of(GroupId shared) const;

 private:
  static constexpr uint32_t kFirstShared = 1U << 31;

  using Contents = std::tuple<std::vector<AdjacencyId>, uint32_t, uint32_t>;
  struct Small {
    std::optional<GroupId> holder;
    std::vector<Prefix> routes;
  };
  struct Shared {
    Group group;
    std::set<GroupId> users;
  };

  static Contents contents_of(const Group& group);
  void note_route(const Prefix& prefix, std::set<GroupId>& touched, FibChanges& result);
  void join(GroupId id, const Group& group, FibChanges& result);
  void leave(GroupId id, const Small& small);
  void drop(GroupId id, FibChanges& result);

  const Fib& fib_;
  std::unordered_map<GroupId, Small> small_;
  std::unordered_map<Prefix, GroupId> small_routes_;
  std::set<GroupId> large_;
  std::map<GroupId, Shared> shared_;
  std::map<Contents, GroupId> by_contents_;
  std::set<GroupId> deserted_;
  uint32_t last_shared_ = 0;
};

}  // namespace sb::kernel
