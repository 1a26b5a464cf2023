#pragma once

#include "netns-lab/report/presentation.hpp"

namespace sb::lab {

std::vector<View> ipvp_paths(Testbed& testbed);

}  // namespace sb::lab
