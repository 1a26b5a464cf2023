#pragma once

#include <algorithm>
#include <array>

#include "libcore/types/basics.hpp"

namespace sb {

// One deadline for each value of an enum whose last value is `count`.
template <typename Timer>
class Timers {
 public:
  Timers() { deadlines_.fill(kNever); }

  void set(Timer timer, Instant deadline) { deadlines_[raw(timer)] = deadline; }
  void set_no_later_than(Timer timer, Instant deadline) {
    set(timer, std::min(deadlines_[raw(timer)], deadline));
  }
  void stop(Timer timer) { set(timer, kNever); }
  bool is_running(Timer timer) const { return deadlines_[raw(timer)] != kNever; }

  // Stops the timer if it is due, and says so.
  bool take_due(Timer timer, Instant now) {
    if (deadlines_[raw(timer)] > now) return false;
    stop(timer);
    return true;
  }
  Instant next() const { return std::ranges::min(deadlines_); }

 private:
  std::array<Instant, raw(Timer::count)> deadlines_{};
};

}  // namespace sb
