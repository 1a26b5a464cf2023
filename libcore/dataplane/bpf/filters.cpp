#include "libcore/dataplane/bpf/filters.hpp"

#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>

#include <algorithm>

namespace sb::bpf {

void Filters::add(PortId port) { filters_.try_emplace(port, port, direction_, program_, owner_, handle_); }

uint64_t Filters::repair(const Suspects& suspects) {
  uint64_t failures = 0;
  for (auto& [port, filter] : filters_) {
    // An interface that is gone needs no filter.
    const int error = suspects.includes(port) && !filter.is_attached() ? filter.attach() : 0;
    if (error != 0 && error != ENODEV) ++failures;
  }
  return failures;
}

void Filters::leave_in_place() {
  for (auto& [port, filter] : filters_) filter.leave_in_place();
}

std::vector<uint32_t> list_filters(netlink::Socket& socket, PortId port, Filter::Direction direction,
                                   const Allocation& owner) {
  const uint32_t side = direction == Filter::Direction::ingress ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS;
  const tcmsg request{.tcm_ifindex = static_cast<int>(raw(port)), .tcm_parent = TC_H_MAKE(TC_H_CLSACT, side)};
  std::vector<uint32_t> handles;
  socket.dump(RTM_GETTFILTER, request, [&](const nlmsghdr& message) {
    const auto& header = netlink::header_of<tcmsg>(message);
    const netlink::Parsed parsed(message, sizeof header);
    if (header.tcm_info >> 16 == owner.route_protocol() && parsed.text(TCA_KIND) == "bpf" &&
        parsed.nested(TCA_OPTIONS).text(TCA_BPF_NAME).starts_with("sb_")) {
      handles.push_back(header.tcm_handle);
    }
  });
  return handles;
}

void sweep_filters(const Allocation& owner, const std::vector<const Filters*>& kept) {
  netlink::Socket socket;
  std::vector<PortId> ports;
  socket.dump(RTM_GETQDISC, tcmsg{}, [&](const nlmsghdr& message) {
    const auto& header = netlink::header_of<tcmsg>(message);
    if (header.tcm_parent == TC_H_CLSACT) ports.push_back(PortId{static_cast<uint32_t>(header.tcm_ifindex)});
  });
  for (const PortId port : ports) {
    for (const auto direction : {Filter::Direction::ingress, Filter::Direction::egress}) {
      for (const uint32_t handle : list_filters(socket, port, direction, owner)) {
        if (std::ranges::none_of(
                kept, [&](const Filters* each) { return each->includes(port, direction, handle); }))
          Filter::remove(port, direction, owner, handle);
      }
    }
  }
}

}  // namespace sb::bpf
