// RapidCheck properties run from a fixed seed; set RC_PARAMS="seed=N max_success=N" for others.
#pragma once

#include <rapidcheck.h>

namespace sb::test {

template <typename Property>
bool holds(const Property& property) {
  setenv("RC_PARAMS", "seed=1 max_success=300", 0);  // NOLINT(concurrency-mt-unsafe)
  return rc::check(property);
}

inline uint32_t some_below(size_t bound) {
  return *rc::gen::resize(100, rc::gen::inRange<uint32_t>(0, static_cast<uint32_t>(bound)));
}

}  // namespace sb::test
