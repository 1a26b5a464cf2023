#pragma once

#include "libcore/config/daemon.hpp"

namespace sb::dam {

std::unique_ptr<Daemon> make_daemon();

}  // namespace sb::dam
