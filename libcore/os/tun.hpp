#pragma once

#include "libcore/os/file.hpp"
#include "libcore/types/basics.hpp"

namespace sb::os {

// Creates or opens a TUN or TAP device, without blocking. `flags` are those of linux/if_tun.h.
Fd open_tun(const std::string& name, int flags, PortId index = {});

}  // namespace sb::os
