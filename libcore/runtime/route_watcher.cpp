#include "libcore/runtime/route_watcher.hpp"

#include "libcore/netlink/routes.hpp"

namespace sb {

RouteWatcher::RouteWatcher(uint8_t own_protocol)
    : own_protocol_(own_protocol), events_(NETLINK_ROUTE, RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE) {
  const std::array<sock_filter, 4> not_ours{{
      BPF_STMT(BPF_LD | BPF_B | BPF_ABS, sizeof(nlmsghdr) + offsetof(rtmsg, rtm_protocol)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, own_protocol, 1, 0),
      BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  events_.filter_events(not_ours);
}

std::vector<KernelRoute> RouteWatcher::read(const netlink::LinkMonitor& monitor) {
  std::vector<KernelRoute> routes;
  for (const netlink::InterfaceAddress& entry : monitor.addresses()) {
    const auto link = monitor.links().find(entry.port);
    if (link == monitor.links().end() || !link->second.port.up || entry.address.is_link_local()) continue;
    routes.push_back(
        {Prefix::of(entry.address, entry.length), KernelRoute::Source::connected, link->second.port.name});
  }
  netlink::for_each_route(queries_, [&](const netlink::RouteKey& route, const rtmsg& header) {
    const bool usable = route.table == RT_TABLE_MAIN && (header.rtm_flags & RTNH_F_LINKDOWN) == 0 &&
                        header.rtm_type != RTN_THROW;
    if (!usable || route.protocol == own_protocol_ || route.protocol == RTPROT_KERNEL ||
        route.prefix.address.is_link_local())
      return;
    const bool by_hand = route.protocol == RTPROT_STATIC || route.protocol == RTPROT_BOOT;
    routes.push_back(
        {route.prefix, by_hand ? KernelRoute::Source::configured : KernelRoute::Source::other, {}});
  });
  return routes;
}

}  // namespace sb
