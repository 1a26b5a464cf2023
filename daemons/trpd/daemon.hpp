#pragma once

#include "libcore/config/daemon.hpp"

namespace sb::trp {

std::unique_ptr<Daemon> make_daemon();

}  // namespace sb::trp
