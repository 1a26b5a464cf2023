#pragma once

#include <algorithm>

#include "libcore/types/basics.hpp"

namespace sb {

// How fast packets may enter. What is too much is dropped, not queued. A packet counts as the Ethernet frames
// that it becomes, labels included, so limits that add up to a link's rate fit through a shaper of that rate.
struct RateLimit {
  Rate rate{};
  Duration burst{};  // After a pause, the traffic of this much time may come at once.

  bool operator==(const RateLimit&) const = default;
};

// Enforces a limit. The eBPF programs have the same rule in common.bpf.h.
class Policer {
 public:
  // A packet may run up a debt, so that one which is larger than the burst passes too.
  bool admit(const RateLimit& limit, uint64_t bytes, Duration now) {
    if (paid_until_ > now + limit.burst) return false;
    const uint64_t rate = std::max<uint64_t>(raw(limit.rate), 1);
    paid_until_ = std::max(paid_until_, now) + Duration((bytes * 8'000'000'000 + rate - 1) / rate);
    return true;
  }

 private:
  Duration paid_until_{};
};

}  // namespace sb
