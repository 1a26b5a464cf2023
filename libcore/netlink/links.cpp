#include "libcore/netlink/links.hpp"

#include <linux/if.h>
#include <linux/if_arp.h>
#include <linux/veth.h>

#include "libcore/os/socket.hpp"

namespace sb::netlink {
namespace {

ifinfomsg link_header(PortId port) { return {.ifi_index = static_cast<int>(raw(port))}; }

std::optional<Link> query_link(Socket& socket, Batch& batch) {
  batch.tolerate(ENODEV);
  std::optional<Link> link;
  socket.require(batch, "cannot read an interface",
                 [&](const nlmsghdr& message) { link = parse_link(message); });
  return link;
}

void put_veth_end(Message& message, const VethEnd& end, uint32_t mtu) {
  message.put_text(IFLA_IFNAME, end.name).put(IFLA_MTU, mtu);
  // Otherwise each end gets a queue for every processor, and resizing them waits for RCU.
  message.put(IFLA_NUM_TX_QUEUES, uint32_t{1}).put(IFLA_NUM_RX_QUEUES, uint32_t{1});
  if (end.mac != MacAddress{}) message.put(IFLA_ADDRESS, end.mac.bytes);
  if (end.name_space >= 0) message.put(IFLA_NET_NS_FD, end.name_space);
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
  batch.add(RTM_GETLINK, 0, link_header(port));
  return query_link(socket, batch);
}

std::optional<Link> find_link(Socket& socket, const std::string& name) {
  Batch batch;
  batch.add(RTM_GETLINK, 0, ifinfomsg{}).put_text(IFLA_IFNAME, name);
  return query_link(socket, batch);
}

Message change_link(Batch& batch, PortId port, std::optional<bool> up) {
  ifinfomsg header = link_header(port);
  if (up) {
    header.ifi_change = IFF_UP;
    header.ifi_flags = *up ? unsigned{IFF_UP} : 0;
  }
  return batch.add(RTM_SETLINK, 0, header);
}

void delete_link(Batch& batch, PortId port) {
  batch.add(RTM_DELLINK, 0, link_header(port));
  batch.tolerate(ENODEV);
}

void add_address(Batch& batch, PortId port, const IpAddress& address, uint8_t length) {
  const ifaddrmsg header{.ifa_family = static_cast<uint8_t>(os::address_family(address.family)),
                         .ifa_prefixlen = length,
                         .ifa_flags = IFA_F_NODAD,
                         .ifa_index = raw(port)};
  batch.add(RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, header).put_address(IFA_LOCAL, address);
}

void suppress_link_local(Batch& batch, PortId port) {
  Message message = change_link(batch, port);
  message.nest(IFLA_AF_SPEC, [&] {
    message.nest(AF_INET6, [&] { message.put(IFLA_INET6_ADDR_GEN_MODE, uint8_t{IN6_ADDR_GEN_MODE_NONE}); });
  });
  batch.tolerate(EAFNOSUPPORT);
}

void add_veth(Batch& batch, const VethEnd& end, const VethEnd& peer, uint32_t mtu) {
  Message message = batch.add(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, link_header(end.index));
  put_veth_end(message, end, mtu);
  message.nest(IFLA_LINKINFO, [&] {
    message.put_text(IFLA_INFO_KIND, "veth").nest(IFLA_INFO_DATA, [&] {
      message.nest(VETH_INFO_PEER,
                   [&] { put_veth_end(message.put_header(link_header(peer.index)), peer, mtu); });
    });
  });
}

}  // namespace sb::netlink
