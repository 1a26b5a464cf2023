#pragma once

#include <functional>

#include "libcore/types/text.hpp"

namespace sb::os {

// The body of every main(): an exception becomes one line on standard error and exit status 1.
int run_program(std::string_view name, int argc, char** argv, const std::function<int(const Words&)>& body);

// Writes to standard output at once, so that pipes see progress.
void print(std::string_view text);

}  // namespace sb::os
