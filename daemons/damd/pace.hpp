#pragma once

#include <algorithm>
#include <utility>

#include "libcore/types/basics.hpp"

namespace sb::dam {

// How long to gather news of the topology. Each piece costs every router work on every tree, so a large
// network that is coming up would otherwise never catch up. The delay is as long as the unrest has lasted, so
// a single failure is hardly held back. Repairs never wait for it.
class Pace {
 public:
  void note_change(size_t routers, Instant now) {
    const auto size = static_cast<int64_t>(routers);
    longest_ = size <= kFewRouters ? Duration() : std::min<Duration>(size * size * 32us, 2s);
    if (now - std::exchange(last_change_, now) >= 2 * longest_) unrest_since_ = now;
    delay_ = std::min(now - unrest_since_, longest_);
  }

  Duration view_delay() const { return delay_; }
  Duration flood_spacing() const { return delay_ / 16; }
  Duration rebuild_delay() const { return std::min<Duration>(longest_ + 2 * delay_, 5s); }

 private:
  static constexpr int64_t kFewRouters = 64;

  Instant last_change_;
  Instant unrest_since_;
  Duration longest_{};
  Duration delay_{};
};

}  // namespace sb::dam
