#pragma once

#include <memory>
#include <set>

#include "libcore/edge/origin.hpp"
#include "libcore/fib/fib.hpp"

namespace sb {

// The part of the Edge that writes the FIB's routes and groups. Each group claims prefixes, and where several
// claim one, the nearest wins. Only such contested prefixes are stored outside the FIB, and only they are
// touched when a distance changes. A group is in the FIB while a route names it.
class PrefixRoutes {
 public:
  explicit PrefixRoutes(Fib& fib) : fib_(fib) {}

  GroupId add_group(OriginId origin);
  // It must claim nothing.
  void erase_group(GroupId id);
  void set_group(GroupId id, Group group);
  void set_distance(GroupId id, Distance distance);
  // Replaces some of its claims. The caller remembers what they were. Both lists are sorted and distinct.
  void change_claims(GroupId id, std::span<const Prefix> before, std::span<const Prefix> after);
  // Adds and erases the FIB's groups to suit its routes. Call it after a batch of the above, so that a group
  // which only trades one route for another stays as it is.
  void settle_groups();

  std::optional<OriginId> origin_of(GroupId id) const;
  bool wins(GroupId id, const Prefix& prefix) const;

 private:
  // A Distance's fields are spelled out, so that the group fills what would be padding.
  struct Rank {
    uint64_t cost = 0;
    uint32_t tie_break = 0;
    GroupId group{};
    OriginId origin{};

    bool operator<(const Rank& other) const {
      return std::tie(cost, tie_break, origin) < std::tie(other.cost, other.tie_break, other.origin);
    }
  };
  struct Claimant {
    Rank rank;
    uint32_t routes = 0;
    uint32_t contests = 0;
    std::vector<Prefix> contested;  // May also hold repeats, and prefixes that no longer are.
    std::unique_ptr<Group> idle;    // While the FIB does not have it.
  };
  // In order, since neighbours decide how many there are.
  using Rivals = std::set<Rank>;

  void claim(Claimant& claimant, const Prefix& prefix);
  void disclaim(Claimant& claimant, const Prefix& prefix);
  void contest(Claimant& claimant, const Prefix& prefix, Rivals& rivals);
  void prune(Claimant& claimant);
  void award(const Prefix& prefix, const Rivals& rivals);
  void count_gain(Claimant& claimant);
  void count_loss(Claimant& claimant);

  Fib& fib_;
  std::unordered_map<GroupId, Claimant> claimants_;
  std::unordered_map<Prefix, Rivals> contested_;
  std::vector<GroupId> unsettled_;
  uint32_t last_group_ = 0;
};

}  // namespace sb
