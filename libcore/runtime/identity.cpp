#include "libcore/runtime/identity.hpp"

namespace sb {

RouterId default_router_id(const netlink::LinkMonitor& monitor) {
  for (const netlink::InterfaceAddress& entry : monitor.addresses()) {
    const auto link = monitor.links().find(entry.port);
    if (entry.address.family == Family::ipv4 && link != monitor.links().end() && link->second.is_loopback) {
      return RouterId{entry.address.v4_number()};
    }
  }
  std::optional<MacAddress> lowest;
  for (const auto& [id, link] : monitor.links()) {
    if (!link.is_ethernet || link.port.name.starts_with(kOwnDevicePrefix)) continue;
    lowest = std::min(lowest.value_or(link.port.mac), link.port.mac);
  }
  if (!lowest) throw Error("no loopback address or Ethernet interface gives a router id; add --router-id");
  return RouterId{std::max(static_cast<uint32_t>(mix(lowest->number())), 1U)};
}

LocalAddresses local_addresses(const netlink::LinkMonitor& monitor, std::span<const Prefix> announced) {
  LocalAddresses result{.own = {announced.begin(), announced.end()}};
  // The loopback has the lowest index, so its addresses come first.
  for (const netlink::InterfaceAddress& entry : monitor.addresses()) {
    if (entry.address.is_link_local()) continue;
    result.own.push_back(Prefix::of(entry.address, entry.length));
    if (!result.source(entry.address.family) && std::ranges::any_of(announced, [&](const Prefix& prefix) {
          return prefix.contains(entry.address);
        })) {
      result.sources.push_back(entry.address);
    }
  }
  for (const netlink::InterfaceAddress& entry : monitor.addresses()) {
    if (entry.port == kLoopback && !entry.address.is_link_local() && !result.source(entry.address.family))
      result.sources.push_back(entry.address);
  }
  return result;
}

}  // namespace sb
