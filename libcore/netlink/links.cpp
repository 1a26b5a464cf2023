#include "libcore/netlink/links.hpp"

#include <linux/if.h>
#include <linux/if_arp.h>

namespace sb::netlink {
namespace {

std::optional<Link> query_link(Socket& socket, Batch& batch) {
  batch.tolerate(ENODEV);
  std::optional<Link> link;
  socket.require(batch, "cannot read an interface",
                 [&](const nlmsghdr& message) { link = parse_link(message); });
  return link;
}

}  // namespace

std::optional<Link> parse_link(const nlmsghdr& message) {
  if (message.nlmsg_type != RTM_NEWLINK && message.nlmsg_type != RTM_DELLINK) return std::nullopt;
  const auto& header = header_of<ifinfomsg>(message);
  if (header.ifi_family != AF_UNSPEC) return std::nullopt;  // A bridge talking about its port.
  const Parsed parsed(message, sizeof header);
  constexpr unsigned kWorking = IFF_UP | IFF_RUNNING | IFF_LOWER_UP;
  return Link{.port = {.id = PortId{static_cast<uint32_t>(header.ifi_index)},
                       .name = parsed.text(IFLA_IFNAME),
                       .mac = parsed.get<MacAddress>(IFLA_ADDRESS).value_or(MacAddress{}),
                       .mtu = parsed.get<uint32_t>(IFLA_MTU).value_or(0),
                       .up = (header.ifi_flags & kWorking) == kWorking,
                       .has_queue = parsed.text(IFLA_QDISC) != "noqueue"},
              .is_ethernet = header.ifi_type == ARPHRD_ETHER,
              .is_loopback = (header.ifi_flags & IFF_LOOPBACK) != 0,
              .has_master = parsed.get<uint32_t>(IFLA_MASTER).value_or(0) != 0,
              .gso_max_segs = parsed.get<uint32_t>(IFLA_GSO_MAX_SEGS).value_or(0)};
}

std::optional<InterfaceAddress> parse_interface_address(const nlmsghdr& message) {
  if (message.nlmsg_type != RTM_NEWADDR && message.nlmsg_type != RTM_DELADDR) return std::nullopt;
  const auto& header = header_of<ifaddrmsg>(message);
  if (header.ifa_family != AF_INET && header.ifa_family != AF_INET6) return std::nullopt;
  const Parsed parsed(message, sizeof header);
  const ByteView bytes = parsed.bytes(parsed.bytes(IFA_LOCAL).empty() ? IFA_ADDRESS : IFA_LOCAL);
  if (bytes.empty()) return std::nullopt;
  return InterfaceAddress{.port = PortId{header.ifa_index},
                          .address = IpAddress::from_bytes(
                              header.ifa_family == AF_INET ? Family::ipv4 : Family::ipv6, bytes.data()),
                          .length = header.ifa_prefixlen,
                          .usable = (header.ifa_scope == RT_SCOPE_UNIVERSE ||
                                     (header.ifa_scope == RT_SCOPE_LINK && header.ifa_family == AF_INET6)) &&
                                    (header.ifa_flags & IFA_F_TENTATIVE) == 0};
}

std::vector<Link> list_links(Socket& socket) {
  std::vector<Link> links;
  socket.dump(RTM_GETLINK, ifinfomsg{}, [&](const nlmsghdr& message) {
    if (auto link = parse_link(message)) links.push_back(std::move(*link));
  });
  return links;
}

std::vector<InterfaceAddress> list_addresses(Socket& socket) {
  std::vector<InterfaceAddress> addresses;
  bool interrupted = true;  // By a change, which may have made the dump skip an address.
  for (int attempt = 0; attempt < 4 && std::exchange(interrupted, false); ++attempt) {
    addresses.clear();
    socket.dump(RTM_GETADDR, ifaddrmsg{}, [&](const nlmsghdr& message) {
      interrupted |= (message.nlmsg_flags & NLM_F_DUMP_INTR) != 0;
      if (const auto address = parse_interface_address(message)) addresses.push_back(*address);
    });
  }
  return addresses;
}

std::optional<Link> find_link(Socket& socket, PortId port) {
  Batch batch;
  batch.add(RTM_GETLINK, 0, ifinfomsg{.ifi_index = static_cast<int>(raw(port))});
  return query_link(socket, batch);
}

std::optional<Link> find_link(Socket& socket, const std::string& name) {
  Batch batch;
  batch.add(RTM_GETLINK, 0, ifinfomsg{}).put_text(IFLA_IFNAME, name);
  return query_link(socket, batch);
}

}  // namespace sb::netlink
