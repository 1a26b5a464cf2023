#pragma once

#include <map>

#include "libcore/types/address.hpp"

namespace sb {

// Counts the prefix lengths in use, longest first, so that a hash table can answer a longest-prefix match.
class PrefixLengths {
 public:
  using Counts = std::map<uint8_t, size_t, std::greater<>>;

  void add(const Prefix& prefix) { ++counts_[index(prefix.address.family)][prefix.length]; }
  void remove(const Prefix& prefix) {
    Counts& counts = counts_[index(prefix.address.family)];
    if (--counts[prefix.length] == 0) counts.erase(prefix.length);
  }
  const Counts& of(Family family) const { return counts_[index(family)]; }

 private:
  static size_t index(Family family) { return family == Family::ipv4 ? 0 : 1; }

  std::array<Counts, 2> counts_;
};

}  // namespace sb
