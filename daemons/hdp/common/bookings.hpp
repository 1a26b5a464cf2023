#pragma once

#include <unordered_map>

#include "daemons/hdp/common/protocol.hpp"

namespace sb::hdp {

// What is reserved on one port. The legs of a path never carry traffic at once, so a path counts once, with
// the largest rate and the highest priority of its claims.
class Bookings {
 public:
  void add(const Claim& claim);
  void remove(const Claim& claim);

  bool empty() const { return claims_.empty(); }
  size_t paths() const { return claims_.size(); }
  uint64_t reserved() const { return reserved_down_to(kLowestPriority); }
  // The most that the claim's path could have, counting what it has already.
  uint64_t room_for(const Claim& claim, uint64_t capacity, bool preempting) const;
  // The path to pre-empt first, among those of this priority or a lower one: of the lowest priority, and then
  // the smallest that frees enough, or else the largest.
  std::optional<PathId> victim(uint32_t priority, uint64_t needed, PathId spared) const;

 private:
  static Claim share_of(const std::vector<Claim>& claims);
  uint64_t reserved_down_to(uint32_t priority) const;

  std::unordered_map<PathId, std::vector<Claim>> claims_;
  std::array<uint64_t, kLowestPriority + 1> by_priority_{};
};

}  // namespace sb::hdp
