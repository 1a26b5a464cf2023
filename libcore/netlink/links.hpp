#pragma once

#include "libcore/netlink/netlink.hpp"
#include "libcore/types/port.hpp"

namespace sb::netlink {

struct Link {
  Port port;
  bool is_ethernet = false;
  bool is_loopback = false;
  bool has_master = false;  // It is part of a bridge or bond, which speaks for it.
  uint32_t gso_max_segs = 0;
};

struct InterfaceAddress {
  PortId port{};
  IpAddress address;
  uint8_t length = 0;
  bool usable = false;  // Global or IPv6 link-local, and not tentative.

  auto operator<=>(const InterfaceAddress&) const = default;
};

std::optional<Link> parse_link(const nlmsghdr& message);
std::optional<InterfaceAddress> parse_interface_address(const nlmsghdr& message);

std::vector<Link> list_links(Socket& socket);
std::vector<InterfaceAddress> list_addresses(Socket& socket);
std::optional<Link> find_link(Socket& socket, PortId port);
std::optional<Link> find_link(Socket& socket, const std::string& name);

// Starts a message that changes a link; add the attributes to change.
Message change_link(Batch& batch, PortId port, std::optional<bool> up = std::nullopt);
void delete_link(Batch& batch, PortId port);
void add_address(Batch& batch, PortId port, const IpAddress& address, uint8_t length);
// Keeps IPv6 from giving the link an address, and so from sending on it.
void suppress_link_local(Batch& batch, PortId port);

struct VethEnd {
  std::string name;
  PortId index{};    // Zero: any.
  MacAddress mac{};  // Zero: random.
  int name_space = -1;
};
void add_veth(Batch& batch, const VethEnd& end, const VethEnd& peer, uint32_t mtu);

}  // namespace sb::netlink
