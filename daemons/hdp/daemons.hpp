#pragma once

#include "libcore/config/daemon.hpp"

namespace sb::hdp {

std::unique_ptr<Daemon> make_lsr_daemon();
std::unique_ptr<Daemon> make_bb_daemon();

}  // namespace sb::hdp
