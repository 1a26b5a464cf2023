#pragma once

#include "libcore/control/connection.hpp"
#include "sbsh/line.hpp"

namespace sb::shell {

// Gives each daemon the command, and prints its log until Ctrl-C. Throws when the last daemon has gone.
void monitor(std::vector<control::Connection> connections, const Words& command,
             const Presentation& presentation);

}  // namespace sb::shell
