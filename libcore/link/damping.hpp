#pragma once

#include <algorithm>

#include "libcore/types/basics.hpp"

namespace sb {

// Keeps a flapping neighbour out of use until it has been steady for a while. Each loss is held against it
// for the time `longest`, one after the other. With four outstanding it must be steady for a quarter of that
// time, with five for half, and with six for all of it.
class Damping {
 public:
  static constexpr Duration kDefaultLongest = 4s;

  void note_loss(Duration longest, Instant now) {
    forgiven_at_ = std::min(std::max(forgiven_at_, now) + longest, now + 8 * longest);
    steady_at_ = kNever;
  }

  // The neighbour has been heard. Returns whether it may be used.
  bool admits(Duration longest, Instant now) {
    if (!is_waiting()) {
      const int64_t losses = longest > Duration::zero() ? (forgiven_at_ - now + longest - 1ns) / longest : 0;
      steady_at_ = losses < 4 ? now : now + longest / (1 << std::max<int64_t>(6 - losses, 0));
    }
    if (now < steady_at_) return false;
    steady_at_ = kNever;
    return true;
  }

  bool is_waiting() const { return steady_at_ != kNever; }

 private:
  Instant forgiven_at_;
  Instant steady_at_ = kNever;
};

}  // namespace sb
