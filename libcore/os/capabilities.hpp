#pragma once

#include <linux/capability.h>

#include <cstdint>

namespace sb::os {

// A set of CAP_* numbers.
using Capabilities = uint64_t;
constexpr Capabilities capability(int number) { return Capabilities{1} << number; }

bool has_capability(int number);
// Puts one aside, or takes it up again, until keep_only() decides.
void set_effective(int number, bool effective);
// For good: for this thread, those that it starts, and any program that it executes.
void keep_only(Capabilities kept);

}  // namespace sb::os
