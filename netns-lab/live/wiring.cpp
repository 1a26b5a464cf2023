#include "netns-lab/live/wiring.hpp"

#include <linux/if.h>

namespace sb::lab {
namespace {

void set_if_present(const std::string& sysctl, std::string_view value) {
  if (os::exists("/proc/sys/" + sysctl)) os::write_file("/proc/sys/" + sysctl, value);
}

}  // namespace

Wiring::Wiring(const Topology& topology, const Sandbox& sandbox)
    : topology_(topology), sandbox_(sandbox), socket_(sandbox.open_netlink(wire_namespace())) {}

void Wiring::build() {
  sandbox_.inside(wire_namespace(), [] {
    set_if_present("net/ipv6/conf/default/disable_ipv6", "1");
    for (const std::string table : {"ip", "ip6", "arp"})
      set_if_present("net/bridge/bridge-nf-call-" + table + "tables", "0");
  });
  netlink::Batch batch;
  for (LinkId link = 0; link < topology_.links.size(); ++link) add_link(link, batch);
  for (NodeId node = 0; node < topology_.nodes.size(); ++node) {
    sandbox_.inside(node, [&] { set_up_router(node); });
    pause_for({});
  }
  // Asking for a port settles its state, so the bridges forward before the first daemon speaks.
  for (const Node& node : topology_.nodes) {
    for (const EndId end : node.ports) netlink::find_link(socket_, wire_port(end));
  }
}

void Wiring::add_management() {
  constexpr PortId kInterface{99};
  netlink::Batch batch;
  add_bridge(batch, kManagementBridge, "mgmt");
  for (NodeId node = 0; node < topology_.nodes.size(); ++node) {
    const os::Fd name_space = sandbox_.open_namespace(node);
    netlink::add_veth(batch, {fmt::format("r{}mgmt", node + 1), management_port(node)},
                      {"mgmt", kInterface, {}, name_space.get()}, 1500);
    netlink::change_link(batch, management_port(node), true).put(IFLA_MASTER, kManagementBridge);
    socket_.require(batch, "cannot create the management network");
    netlink::suppress_link_local(batch, kInterface);
    netlink::add_address(batch, kInterface, management_address(node), kManagementPrefixLength);
    netlink::change_link(batch, kInterface, true);
    sandbox_.open_netlink(node).require(batch, "cannot join the management network");
    netlink::find_link(socket_, management_port(node));
  }
}

void Wiring::set_management_cut(NodeId node, bool cut) {
  netlink::Batch batch;
  netlink::change_link(batch, management_port(node)).put(IFLA_MASTER, cut ? PortId{} : kManagementBridge);
  send(batch);
}

void Wiring::add_bridge(netlink::Batch& batch, PortId index, const std::string& name) {
  const ifinfomsg header{
      .ifi_index = static_cast<int>(raw(index)), .ifi_flags = IFF_UP, .ifi_change = IFF_UP};
  netlink::Message message =
      batch.add(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, header).put_text(IFLA_IFNAME, name);
  message.nest(IFLA_LINKINFO, [&] {
    message.put_text(IFLA_INFO_KIND, "bridge").nest(IFLA_INFO_DATA, [&] {
      message.put(IFLA_BR_MCAST_SNOOPING, uint8_t{0});
    });
  });
}

std::vector<EndId> Wiring::ends_of(LinkId link) const {
  std::vector<EndId> ends(topology_.links[link].ends.size());
  for (size_t i = 0; i < ends.size(); ++i) ends[i] = {link, i};
  return ends;
}

void Wiring::add_link(LinkId link, netlink::Batch& batch) {
  add_bridge(batch, bridge(link), fmt::format("link{}", link));
  std::vector<os::Fd> namespaces;
  for (size_t i = 0; i < topology_.links[link].ends.size(); ++i) {
    const LinkEnd& end = topology_.links[link].ends[i];
    const PortId port = wire_port({link, i});
    namespaces.push_back(sandbox_.open_namespace(end.node));
    netlink::add_veth(
        batch, {fmt::format("r{}e{}", end.node + 1, end.port), port},
        {interface_name(end.port), interface_index(end.port), mac_address(end), namespaces.back().get()},
        topology_.links[link].mtu);
    join(port, bridge(link), true, batch);
    netlink::change_link(batch, port, true);
  }
  socket_.require(batch, "cannot create a link");
}

void Wiring::set_up_router(NodeId node) const {
  set_if_present("net/ipv4/icmp_ratelimit", "0");
  set_if_present("net/ipv6/icmp/ratelimit", "0");
  netlink::Socket socket;
  netlink::Batch batch;
  netlink::change_link(batch, kLoopback, true);
  for (const Family family : kFamilies) {
    const IpAddress address = loopback_address(node, family);
    netlink::add_address(batch, kLoopback, address, address.bits());
  }
  for (size_t port = 0; port < topology_.nodes[node].ports.size(); ++port) {
    for (const std::string setting : {"accept_dad", "router_solicitations"}) {
      set_if_present("net/ipv6/conf/" + interface_name(port) + "/" + setting, "0");
    }
    netlink::change_link(batch, interface_index(port), true);
  }
  socket.require(batch, "cannot set up a router");
}

void Wiring::join(PortId port, PortId bridge, bool receives, netlink::Batch& batch) {
  netlink::change_link(batch, port).put(IFLA_MASTER, bridge);
  netlink::Message message =
      batch.add(RTM_SETLINK, 0, ifinfomsg{.ifi_family = AF_BRIDGE, .ifi_index = static_cast<int>(raw(port))});
  message.nest(IFLA_PROTINFO, [&] {
    message.put(IFLA_BRPORT_LEARNING, uint8_t{0});
    for (const auto flood : {IFLA_BRPORT_UNICAST_FLOOD, IFLA_BRPORT_MCAST_FLOOD, IFLA_BRPORT_BCAST_FLOOD}) {
      message.put(flood, receives ? uint8_t{1} : uint8_t{0});
    }
  });
}

void Wiring::apply(EndId end, const Faults::EndState& before, const Faults::EndState& wanted,
                   netlink::Batch& batch) {
  const PortId port = wire_port(end);
  if (before.carrier && !wanted.carrier) netlink::change_link(batch, port, false);
  if (before.sends && !wanted.sends) netlink::change_link(batch, port).put(IFLA_MASTER, uint32_t{0});
  if (wanted.sends && (!before.sends || before.receives != wanted.receives)) {
    join(port, netlink::find_link(socket_, tap(end)) ? tap_bridge(end) : bridge(end.link), wanted.receives,
         batch);
  }
  if (!before.carrier && wanted.carrier) netlink::change_link(batch, port, true);
}

std::optional<EndId> Wiring::end_of(PortId wire_port) const {
  const size_t offset = raw(wire_port) - kFirstIndex;
  const EndId end{offset / kIndexesPerLink, offset % kIndexesPerLink - 1};
  if (end.link >= topology_.links.size() || end.end >= topology_.links[end.link].ends.size())
    return std::nullopt;
  return end;
}

}  // namespace sb::lab
