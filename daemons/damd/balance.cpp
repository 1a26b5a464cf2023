#include "daemons/damd/balance.hpp"

#include <map>

namespace sb::dam {

std::vector<AdjacencyId> spread(std::span<const Choices> trees) {
  std::vector<AdjacencyId> chosen;
  std::map<AdjacencyId, uint32_t> loads;
  for (const Choices& tree : trees) ++loads[chosen.emplace_back(tree.home)];
  // Each move lowers the sum of the squares of the loads, so this ends.
  for (bool moved = true; std::exchange(moved, false);) {
    for (size_t i = 0; i < trees.size(); ++i) {
      Choices::Other best{trees[i].home, 0};
      for (const Choices::Other& other : trees[i].others) {
        if (std::pair(loads[other.link], other.utilisation) < std::pair(loads[best.link], best.utilisation))
          best = other;
      }
      if (loads[best.link] + 1 >= loads[chosen[i]]) continue;
      --loads[std::exchange(chosen[i], best.link)];
      ++loads[best.link];
      moved = true;
    }
  }
  return chosen;
}

uint32_t balance_threshold(size_t trees, size_t routers, size_t links) {
  const size_t total = std::max(trees, routers);
  if (2 * links <= routers) return static_cast<uint32_t>(total);
  const size_t spare_ends = 2 * links - routers;
  return static_cast<uint32_t>((total * routers + spare_ends - 1) / spare_ends);
}

}  // namespace sb::dam
