#pragma once

#include "netns-lab/topology/topology.hpp"

namespace sb::lab {

inline constexpr std::string_view kGeneratorForms =
    "ring:N, line:N, grid:WxH, clique:N, tiered:N, dgm:G, clos:SPINESxLEAVES or random:N[xLINKS][,seed=S]";

// Nothing if the text does not start with a generator's name. Routers are r1, r2 and so on.
std::optional<Topology> generate(std::string_view text);

}  // namespace sb::lab
