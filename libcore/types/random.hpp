#pragma once

#include "libcore/types/basics.hpp"

namespace sb {

// A seeded generator that gives the same numbers under every standard library, so that seeds can be shared.
class Random {
 public:
  explicit Random(uint64_t seed) : state_(mix(seed)) {}

  uint64_t next() { return mix(state_ += 0x9e3779b97f4a7c15); }
  size_t below(size_t bound) { return next() % bound; }
  bool chance(double probability) {
    return probability > 0 && static_cast<double>(next() >> 11) * 0x1p-53 < probability;
  }
  Duration up_to(Duration bound) {
    if (bound <= Duration::zero()) return {};
    return Duration(static_cast<int64_t>(below(static_cast<size_t>(bound.count()) + 1)));
  }

 private:
  uint64_t state_;
};

}  // namespace sb
