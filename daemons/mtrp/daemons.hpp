#pragma once

#include "libcore/config/daemon.hpp"

namespace sb::mtrp {

std::unique_ptr<Daemon> make_ru_daemon();
std::unique_ptr<Daemon> make_pu_daemon();

}  // namespace sb::mtrp
