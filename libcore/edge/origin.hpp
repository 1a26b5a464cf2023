#pragma once

#include <compare>
#include <cstdint>

namespace sb {

// Whatever has prefixes and one way to it: a router, one run of a router, or a path. The protocol numbers
// them.
enum class OriginId : uint64_t {};

// Of the origins that announce a prefix, the lowest cost wins, then the lowest tie-break, then the lowest id.
struct Distance {
  static constexpr uint64_t kLastResort = UINT64_MAX;

  uint64_t cost = 0;
  uint32_t tie_break = 0;

  auto operator<=>(const Distance&) const = default;
};

}  // namespace sb
