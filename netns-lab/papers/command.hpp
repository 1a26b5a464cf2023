#pragma once

#include "netns-lab/cli/cli.hpp"

namespace sb::lab {

int run_papers(const Invocation& invocation);

}  // namespace sb::lab
