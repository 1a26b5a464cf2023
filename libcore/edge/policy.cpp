#include "libcore/edge/policy.hpp"

#include <fnmatch.h>

#include <algorithm>

namespace sb {

bool Redistribution::admits(const KernelRoute& route) const {
  const auto covers = [&](const Prefix& outer) {
    return outer.length <= route.prefix.length && outer.contains(route.prefix.address);
  };
  return route.source == source && route.prefix.length <= max_length &&
         (within.empty() || std::ranges::any_of(within, covers)) && std::ranges::none_of(except, covers);
}

bool EdgePolicy::is_passive(const std::string& interface) const {
  return std::ranges::any_of(
      passive, [&](const std::string& glob) { return fnmatch(glob.c_str(), interface.c_str(), 0) == 0; });
}

std::vector<Prefix> EdgePolicy::own_prefixes(std::span<const KernelRoute> routes) const {
  std::vector<Prefix> prefixes = announce;
  for (const KernelRoute& route : routes) {
    const bool is_passive_network =
        route.source == KernelRoute::Source::connected && is_passive(route.interface);
    const auto admits = [&](const Redistribution& rule) { return rule.admits(route); };
    if (is_passive_network || std::ranges::any_of(redistribute, admits)) prefixes.push_back(route.prefix);
  }
  return sorted_set(std::move(prefixes));
}

}  // namespace sb
