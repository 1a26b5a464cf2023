#pragma once

#include "netns-lab/report/presentation.hpp"

namespace sb::lab {

std::vector<View> mtrp_layers(Testbed& testbed);

}  // namespace sb::lab
