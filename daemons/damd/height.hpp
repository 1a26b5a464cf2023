#pragma once

#include <span>
#include <string>

#include "libcore/types/basics.hpp"

namespace sb::dam {

// The triple of 2.6. Links point from the higher end to the lower, and the router id breaks every tie.
struct Height {
  uint32_t alpha = 0;
  int64_t beta = 0;
  RouterId router{};

  auto operator<=>(const Height&) const = default;
};

// Gafni-Bertsekas partial reversal: the height that a router takes on losing its last downhill link.
// Both functions need at least one neighbour.
Height reversed(Height own, std::span<const Height> neighbors);
// A newcomer starts above all its neighbours, which turns no link round (4.2.2).
Height above(RouterId router, std::span<const Height> neighbors);

std::string describe(const Height& height);

}  // namespace sb::dam
