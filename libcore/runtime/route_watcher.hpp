#pragma once

#include "libcore/engine/engine.hpp"
#include "libcore/netlink/link_monitor.hpp"

namespace sb {

// Other programs' routes in the main table, for redistribution. The kernel does not announce every removal,
// so an event only says that the table is to be read again.
class RouteWatcher {
 public:
  explicit RouteWatcher(uint8_t own_protocol);

  int fd() const { return events_.fd(); }
  void discard_events() {
    events_.read_events([](const nlmsghdr&) {});
  }
  std::vector<KernelRoute> read(const netlink::LinkMonitor& monitor);

 private:
  uint8_t own_protocol_;
  netlink::Socket events_;
  netlink::Socket queries_;
};

}  // namespace sb
