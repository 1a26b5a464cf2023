#include "daemons/damd/label_pool.hpp"

namespace sb::dam {

// Half of the range is always left, or a daemon that restarts again and again would run out.
LabelPool::LabelPool(Fib& fib, LabelRange range, uint32_t inherited, Instant now)
    : fib_(fib), range_(range), end_(inherited <= range.count / 2 ? inherited : 0) {
  for (uint32_t offset = 0; offset < end_; ++offset) resting_.push_back({offset, now + kRestTime});
}

std::optional<Label> LabelPool::take(Instant now) {
  for (; !resting_.empty() && resting_.front().until <= now; resting_.pop_front())
    free_.insert(resting_.front().offset);
  while (!free_.empty() && *free_.rbegin() == end_ - 1) free_.erase(--end_);
  if (!free_.empty()) return Label{range_.first + free_.extract(free_.begin()).value()};
  if (end_ == range_.count) return std::nullopt;
  return Label{range_.first + end_++};
}

void LabelPool::release(Label label, Instant now) {
  draining_.push_back({raw(label) - range_.first, now + kDrainTime});
}

void LabelPool::handle_deadline(Instant now) {
  for (; next_deadline() <= now; draining_.pop_front()) {
    fib_.labels.erase(Label{range_.first + draining_.front().offset});
    resting_.push_back({draining_.front().offset, now + kRestTime});
  }
}

uint32_t LabelPool::extent() const {
  constexpr uint32_t kStep = 1024;
  return (end_ / kStep + 1) * kStep;
}

}  // namespace sb::dam
