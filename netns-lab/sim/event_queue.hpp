#pragma once

#include <queue>
#include <tuple>

#include "libcore/types/basics.hpp"

namespace sb::lab {

// Events by time, and in the order of their scheduling where times are equal. The heap holds only small keys.
template <typename Event>
class EventQueue {
 public:
  void push(Instant at, Event event) {
    auto slot = static_cast<uint32_t>(events_.size());
    if (free_.empty()) {
      events_.push_back(std::move(event));
    } else {
      slot = free_.back();
      free_.pop_back();
      events_[slot] = std::move(event);
    }
    heap_.push({at, ++pushed_, slot});
  }

  Instant next_time() const { return heap_.empty() ? kNever : heap_.top().at; }

  Event pop() {
    const uint32_t slot = heap_.top().slot;
    heap_.pop();
    free_.push_back(slot);
    return std::move(events_[slot]);
  }

 private:
  struct Key {
    Instant at;
    uint64_t order;
    uint32_t slot;

    bool operator<(const Key& other) const { return std::tie(other.at, other.order) < std::tie(at, order); }
  };

  std::priority_queue<Key> heap_;
  std::vector<Event> events_;
  std::vector<uint32_t> free_;
  uint64_t pushed_ = 0;
};

}  // namespace sb::lab
