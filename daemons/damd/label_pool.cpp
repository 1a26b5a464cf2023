#include "daemons/damd/label_pool.hpp"

namespace sb::dam {

// Half of the range is always left, or a daemon that restarts again and again would run out.
void LabelPool::inherit(uint32_t extent, Instant now) {
  if (extent > range_.count / 2) return;
  for (; end_ < extent; ++end_) resting_.push_back({end_, now + kRestTime});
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
