#pragma once

#include <set>

#include "libcore/fib/fib.hpp"

namespace sb {

// Keeps a FIB's routes in step with the prefixes that each group claims. Where several claim one prefix, the
// lowest rank wins. Only such contested prefixes are stored twice, and only they are touched when a rank
// changes, so a group's rank can follow its path's cost however many prefixes it has.
class PrefixRoutes {
 public:
  explicit PrefixRoutes(Fib& fib) : fib_(fib) {}

  // The prefixes are sorted and distinct. An empty list withdraws them all.
  void claim(GroupId group, std::vector<Prefix> prefixes);
  // The same for a part of them, where the caller and not this class remembers what was claimed.
  void change(GroupId group, std::span<const Prefix> before, std::span<const Prefix> after);
  void set_rank(GroupId group, uint64_t rank);
  // Withdraws its prefixes, and erases it from the FIB.
  void erase(GroupId group);
  // Creates or changes a group, and all of the above.
  void set(GroupId id, Group group, uint64_t rank, const std::vector<Prefix>& prefixes);

  const std::vector<Prefix>& claims_of(GroupId group) const;

 private:
  struct Claimant {
    uint64_t rank = 0;
    std::vector<Prefix> prefixes;
    size_t contests = 0;
    std::vector<Prefix> contested;  // May also hold repeats, and prefixes that no longer are.
  };
  // In order of rank, since neighbours decide how many there are.
  using Rivals = std::set<std::pair<uint64_t, GroupId>>;

  void add(GroupId group, const Prefix& prefix);
  void remove(GroupId group, const Prefix& prefix);
  void contest(GroupId group, const Prefix& prefix, Rivals& rivals);
  void prune(GroupId group, Claimant& claimant);

  Fib& fib_;
  std::unordered_map<GroupId, Claimant> claimants_;
  std::unordered_map<Prefix, Rivals> contested_;
};

// Sorts, and drops repeats.
std::vector<Prefix> sorted_set(std::vector<Prefix> prefixes);

}  // namespace sb
