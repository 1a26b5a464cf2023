#include "daemons/damd/height.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "libcore/types/address.hpp"

namespace sb::dam {

Height reversed(Height own, std::span<const Height> neighbors) {
  own.alpha = std::ranges::min(neighbors).alpha + 1;
  std::optional<int64_t> lowest;
  for (const Height& neighbor : neighbors) {
    if (neighbor.alpha == own.alpha) lowest = std::min(lowest.value_or(neighbor.beta), neighbor.beta);
  }
  if (lowest) own.beta = *lowest - 1;
  return own;
}

Height above(RouterId router, std::span<const Height> neighbors) {
  const Height highest = std::ranges::max(neighbors);
  return {highest.alpha, highest.beta + 1, router};
}

std::string describe(const Height& height) {
  return fmt::format("{{{},{},{}}}", height.alpha, height.beta, to_string(height.router));
}

}  // namespace sb::dam
