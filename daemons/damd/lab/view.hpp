#pragma once

#include "netns-lab/report/presentation.hpp"

namespace sb::lab {

std::vector<View> dam_trees(Testbed& testbed);

}  // namespace sb::lab
