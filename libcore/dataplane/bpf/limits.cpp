#include "libcore/dataplane/bpf/limits.hpp"

#include "libcore/dataplane/bpf/maps.h"

namespace sb::bpf {

int Limits::set(GroupId id, const RateLimit& limit) {
  sb_limit entry = map_.get<sb_limit>(id).value_or(sb_limit{});
  limited_.insert(id);
  entry.rate = std::max<uint64_t>(raw(limit.rate), 1);
  entry.burst = static_cast<uint64_t>(limit.burst.count());
  return map_.set(id, entry);
}

void Limits::erase(GroupId id) {
  if (limited_.erase(id) != 0) map_.erase(id);
}

std::optional<Policed> Limits::traffic(GroupId id) const {
  const auto entry = map_.get<sb_limit>(id);
  return entry ? std::optional(Policed{{entry->packets, entry->bytes}, entry->dropped}) : std::nullopt;
}

}  // namespace sb::bpf
