#pragma once

#include "libcore/config/daemon.hpp"

namespace sb {

// The whole of a daemon's main(): reads its settings, then drives its engine from Linux until a signal comes.
int run_daemon(Daemon& daemon, int argc, char** argv);

}  // namespace sb
