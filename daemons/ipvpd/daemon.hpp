#pragma once

#include "libcore/config/daemon.hpp"

namespace sb::ipvp {

std::unique_ptr<Daemon> make_daemon();

}  // namespace sb::ipvp
