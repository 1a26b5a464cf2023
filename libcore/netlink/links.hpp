// Reads interfaces and their addresses. Every daemon does, so this needs no more than libmnl.
// devices/links.hpp changes them.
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

}  // namespace sb::netlink
