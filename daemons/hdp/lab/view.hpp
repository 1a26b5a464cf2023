#pragma once

#include "netns-lab/report/presentation.hpp"

namespace sb::lab {

std::vector<View> hdp_domains(Testbed& testbed);
// If there are no paths, this reserves some and returns a note that says so.
Words add_hdp_example_paths(Testbed& testbed);

}  // namespace sb::lab
