#include "libcore/dataplane/route_keeper.hpp"

#include <netinet/in.h>

namespace sb {

RouteKeeper::RouteKeeper(const DataplaneSettings& settings, const Fib& fib, netlink::Socket& own)
    : settings_(settings),
      fib_(fib),
      own_(own),
      events_(NETLINK_ROUTE, RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE) {
  // Another daemon's million routes cost us nothing.
  events_.filter_events(std::array<sock_filter, 11>{{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(nlmsghdr, nlmsg_pid)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(own.port_id()), 8, 0),
      BPF_STMT(BPF_LD | BPF_IMM, sizeof(nlmsghdr) + sizeof(rtmsg)),
      BPF_STMT(BPF_LDX | BPF_IMM, RTA_PRIORITY),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, static_cast<uint32_t>(SKF_AD_OFF + SKF_AD_NLATTR)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 4, 0),
      BPF_STMT(BPF_MISC | BPF_TAX, 0),
      BPF_STMT(BPF_LD | BPF_W | BPF_IND, sizeof(nlattr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(settings.allocation.metric), 0, 1),
      BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }});
  found_routes_ =
      !survey().empty();  // NOLINT(cppcoreguidelines-prefer-member-initializer): after the filter.
}

std::vector<netlink::RouteKey> RouteKeeper::survey() {
  std::vector<netlink::RouteKey> routes;
  taken_.clear();
  netlink::for_each_route(own_, [&](const netlink::RouteKey& route, const rtmsg&) {
    if (route.protocol == settings_.allocation.route_protocol()) {
      routes.push_back(route);
    } else if (route.table == RT_TABLE_MAIN && route.metric == settings_.allocation.metric) {
      taken_.insert(route.prefix);
    }
  });
  return routes;
}

bool RouteKeeper::is_taken(const Prefix& prefix) const {
  if (taken_.empty() || !taken_.contains(prefix)) return false;
  settings_.warn(
      fmt::format("another program's route to {} has our metric, {}, so ours is left out; give that "
                  "one another metric",
                  to_string(prefix), settings_.allocation.metric));
  return true;
}

std::vector<Prefix> RouteKeeper::find_damage(const Suspects& suspects, const LocalAddresses& addresses) {
  std::vector<Prefix> damaged;
  const bool heard_all = events_.read_events([&](const nlmsghdr& message) {
    const netlink::RouteKey route = netlink::parse_route(message);
    const bool is_foreign = route.protocol != settings_.allocation.route_protocol();
    if (is_foreign && route.table != RT_TABLE_MAIN) return;
    if (is_foreign && message.nlmsg_type == RTM_NEWROUTE) taken_.insert(route.prefix);
    if (is_foreign && message.nlmsg_type == RTM_DELROUTE) taken_.erase(route.prefix);
    damaged.push_back(route.prefix);
  });
  // IPv4 routes go without a word when their source address does.
  const bool lost_source = std::ranges::any_of(addresses.sources, [&](const IpAddress& source) {
    return suspects.removed_addresses.contains(source);
  });
  if (!heard_all || suspects.everything || lost_source) {
    std::vector<Prefix> present;
    for (const netlink::RouteKey& route : survey()) {
      if (route.table == RT_TABLE_MAIN) present.push_back(route.prefix);
    }
    std::ranges::sort(present);
    for (const auto& [prefix, group] : fib_.routes().entries()) {
      if (lost_source || !std::ranges::binary_search(present, prefix)) damaged.push_back(prefix);
    }
  }
  return sorted_set(std::move(damaged));
}

std::vector<netlink::RouteKey> RouteKeeper::find_stale() {
  std::vector<netlink::RouteKey> routes = survey();
  std::erase_if(routes,
                [&](const netlink::RouteKey& route) { return fib_.routes().find(route.prefix) != nullptr; });
  return routes;
}

}  // namespace sb
