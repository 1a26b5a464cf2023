#pragma once

#include "libcore/types/text.hpp"

namespace sb::shell {

// Sends each command to all the daemons of a router, and prints the answers of those that know it.
struct Session {
  std::string run_dir;
  std::string daemon;  // Empty: all.
  bool json = false;

  // Reports a failure on standard error, and returns false.
  bool run(std::string_view line) const;
};

}  // namespace sb::shell
