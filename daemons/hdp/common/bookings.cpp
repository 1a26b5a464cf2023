#include "daemons/hdp/common/bookings.hpp"

#include <numeric>

namespace sb::hdp {

Claim Bookings::share_of(const std::vector<Claim>& claims) {
  Claim share{.priority = kLowestPriority};
  for (const Claim& claim : claims)
    share = {claim.path, std::max(share.rate, claim.rate), std::min(share.priority, claim.priority)};
  return share;
}

void Bookings::add(const Claim& claim) {
  std::vector<Claim>& claims = claims_[claim.path];
  const Claim before = share_of(claims);
  claims.push_back(claim);
  const Claim after = share_of(claims);
  by_priority_[before.priority] -= before.rate;
  by_priority_[after.priority] += after.rate;
}

void Bookings::remove(const Claim& claim) {
  std::vector<Claim>& claims = claims_.at(claim.path);
  const Claim before = share_of(claims);
  claims.erase(std::ranges::find(claims, claim));
  const Claim after = share_of(claims);
  by_priority_[before.priority] -= before.rate;
  by_priority_[after.priority] += after.rate;
  if (claims.empty()) claims_.erase(claim.path);
}

uint64_t Bookings::reserved_down_to(uint32_t priority) const {
  return std::accumulate(by_priority_.begin(), by_priority_.begin() + priority + 1, uint64_t{0});
}

uint64_t Bookings::room_for(const Claim& claim, uint64_t capacity, bool preempting) const {
  const uint32_t respected = preempting ? claim.priority : kLowestPriority;
  uint64_t others = reserved_down_to(respected);
  if (const auto own = claims_.find(claim.path); own != claims_.end()) {
    const Claim share = share_of(own->second);
    if (share.priority <= respected) others -= share.rate;
  }
  return capacity - std::min(capacity, others);
}

std::optional<PathId> Bookings::victim(uint32_t priority, uint64_t needed, PathId spared) const {
  std::optional<std::tuple<uint32_t, bool, uint64_t, PathId>> best;
  for (const auto& [path, claims] : claims_) {
    const Claim share = share_of(claims);
    if (share.priority < priority || path == spared) continue;
    const bool suffices = share.rate >= needed;
    const std::tuple rank(share.priority, suffices, suffices ? kMaxRate - share.rate : share.rate, path);
    if (!best || rank > *best) best = rank;
  }
  return best ? std::optional(std::get<3>(*best)) : std::nullopt;
}

}  // namespace sb::hdp
