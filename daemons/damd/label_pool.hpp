#pragma once

#include <deque>
#include <set>

#include "libcore/fib/fib.hpp"
#include "libcore/types/allocation.hpp"

namespace sb::dam {

// Hands out the lowest free label, and never one that a packet may still carry. A released label first
// drains: it forwards as it last did, for the packets on their way. Then it rests, unknown to the FIB.
class LabelPool {
 public:
  static constexpr Duration kDrainTime = 2s;
  static constexpr Duration kRestTime = 60s;

  LabelPool(Fib& fib, LabelRange range) : fib_(fib), range_(range) {}

  // Makes the labels below an earlier run's extent() rest, because neighbours may still be sending them.
  void inherit(uint32_t extent, Instant now);

  std::optional<Label> take(Instant now);
  void release(Label label, Instant now);
  void handle_deadline(Instant now);
  Instant next_deadline() const { return draining_.empty() ? kNever : draining_.front().until; }

  // Every label from this offset on is free. It moves in large steps, so that it is seldom saved.
  uint32_t extent() const;
  size_t draining() const { return draining_.size(); }

 private:
  struct Held {
    uint32_t offset;
    Instant until;
  };

  Fib& fib_;
  LabelRange range_;
  uint32_t end_ = 0;
  std::set<uint32_t> free_;  // Below end_.
  std::deque<Held> draining_;
  std::deque<Held> resting_;
};

}  // namespace sb::dam
