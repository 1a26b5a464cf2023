// The daemon's side of sd_notify(3). It is one datagram, for which libsystemd would load six more libraries
// into every daemon.
#pragma once

#include "libcore/runtime/event_loop.hpp"

namespace sb {

// Such as "READY=1". Does nothing unless a service manager is listening.
void notify_service_manager(std::string_view state);

// From now on the loop reports that it is turning, if the service manager has asked for that.
void feed_watchdog(EventLoop& loop);

}  // namespace sb
