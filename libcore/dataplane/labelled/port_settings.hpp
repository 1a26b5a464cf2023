// What the planes that switch labels borrow on a port, beside sysctls.
#pragma once

#include "libcore/dataplane/host_settings.hpp"

namespace sb {

// All of them, whichever plane asks: an earlier run may have used another.
std::span<const PortSetting> port_settings();

void add_clsact(HostSettings& host, PortId port);
void limit_to_wire_size_frames(HostSettings& host, PortId port);

}  // namespace sb
