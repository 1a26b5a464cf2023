#pragma once

#include <unordered_set>

#include "libcore/dataplane/bpf/object.hpp"

namespace sb::bpf {

// The groups' rate limits, in the map that both planes' programs police by.
class Limits {
 public:
  explicit Limits(const Object& object) : map_(object.map("limits")) {}

  // A changed limit keeps its counters and its debt. Returns an errno value, or zero.
  int set(GroupId id, const RateLimit& limit);
  void erase(GroupId id);
  std::optional<Policed> traffic(GroupId id) const;

 private:
  Map map_;
  std::unordered_set<GroupId> limited_;
};

}  // namespace sb::bpf
