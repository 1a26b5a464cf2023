#pragma once

#include "libcore/dataplane/route_keeper.hpp"

namespace sb {

// Warns of what the kernel refused, in its own words. Returns the number of failures.
size_t warn_of(const std::vector<netlink::Failure>& failures, std::string_view what,
               const DataplaneSettings& settings);

// Starts the route for a prefix of the FIB, with the owner's protocol number and metric, MTU and source.
netlink::Message start_route(netlink::Batch& batch, const netlink::RouteKey& key, uint32_t mtu,
                             const LocalAddresses& addresses, unsigned flags = 0);

// Routes every prefix of a FIB into one device, where the eBPF or userspace plane picks the packets up.
// The routes do not name hops, so a failure never touches them. They vanish with the device.
class DeviceRoutes {
 public:
  DeviceRoutes(const DataplaneSettings& settings, const Fib& fib, PortId device);

  void apply(const FibChanges& changes);
  void set_addresses(const LocalAddresses& addresses);
  // The device may be another one by now.
  void repair(Suspects suspects, PortId device);
  void sweep();
  const netlink::Socket& socket() const { return netlink_; }
  uint64_t errors() const { return errors_; }

 private:
  void write(const Prefix& prefix);
  void flush();

  DataplaneSettings settings_;
  const Fib& fib_;
  PortId device_;
  LocalAddresses addresses_;
  std::unordered_map<GroupId, uint32_t> mtus_;
  netlink::Socket netlink_;
  RouteKeeper keeper_{settings_, fib_, netlink_};
  netlink::Batch batch_;
  uint64_t errors_ = 0;
};

}  // namespace sb
