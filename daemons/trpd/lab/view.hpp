#pragma once

#include "netns-lab/report/presentation.hpp"

namespace sb::lab {

std::vector<View> trp_tiers(Testbed& testbed);

}  // namespace sb::lab
