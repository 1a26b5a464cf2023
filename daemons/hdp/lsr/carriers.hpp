#pragma once

#include <set>

#include "libcore/fib/fib.hpp"

namespace sb::hdp {

// Gives each prefix to the path of the lowest rank that wants it. Thousands of paths may want the same one,
// so, unlike PrefixRoutes, it keeps rivals in order, and puts a path in the FIB only while it carries
// something.
class Carriers {
 public:
  explicit Carriers(Fib& fib) : fib_(fib) {}

  // The prefixes are distinct.
  void set(GroupId id, uint64_t rank, Group group, std::vector<Prefix> prefixes);
  void erase(GroupId id);
  std::vector<Prefix> carried_by(GroupId id) const;

 private:
  struct Carrier {
    uint64_t rank = 0;
    Group group;
    std::vector<Prefix> wanted;
    size_t won = 0;
  };

  void award(const Prefix& prefix);

  Fib& fib_;
  std::unordered_map<GroupId, Carrier> carriers_;
  std::unordered_map<Prefix, std::set<std::pair<uint64_t, GroupId>>> rivals_;
};

}  // namespace sb::hdp
