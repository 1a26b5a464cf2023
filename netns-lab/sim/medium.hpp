#pragma once

#include "libcore/types/random.hpp"
#include "netns-lab/testbed/faults.hpp"

namespace sb::lab {

// One direction of a link: decides whether and when each frame arrives.
class Medium {
 public:
  // Frames that would wait longer than this for a slow link are dropped.
  static constexpr Duration kLongestQueue = 2s;

  struct Arrivals {
    std::array<Instant, 2> times;
    size_t count = 0;

    const Instant* begin() const { return times.data(); }
    const Instant* end() const { return times.data() + count; }
  };

  Arrivals transmit(Instant now, size_t bytes, const Impairment& link, Random& random) {
    if (busy_until_ > now + kLongestQueue) return {};
    occupy(now, bytes, link);
    if (random.chance(link.loss)) return {};
    Instant arrival = last_arrival_ =
        std::max(last_arrival_, busy_until_ + link.delay + random.up_to(link.jitter));
    if (random.chance(link.reordering)) arrival += 1ms + random.up_to(link.delay + 4ms);
    return {{arrival, arrival}, random.chance(link.duplication) ? 2U : 1U};
  }

  // As TCP would: each loss costs a retransmission timeout.
  Instant transmit_reliably(Instant now, size_t bytes, const Impairment& link, Random& random) {
    occupy(now, bytes, link);
    Instant arrival = busy_until_ + link.delay + random.up_to(link.jitter);
    while (random.chance(link.loss)) arrival += 200ms + 2 * link.delay;
    return arrival;
  }

 private:
  void occupy(Instant now, size_t bytes, const Impairment& link) {
    busy_until_ = std::max(busy_until_, now);
    if (link.rate != Rate{}) busy_until_ += Duration(bytes * 8 * 1'000'000'000 / raw(link.rate));
  }

  Instant busy_until_;
  Instant last_arrival_;
};

}  // namespace sb::lab
