// The part of Wiring that makes links slow and lossy.
#include <linux/if_tun.h>
#include <linux/pkt_sched.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "libcore/os/tun.hpp"
#include "netns-lab/live/wiring.hpp"

namespace sb::lab {
namespace {

uint32_t netem_share(double share) { return static_cast<uint32_t>(share * UINT32_MAX); }

void put_netem(netlink::Message message, const Impairment& impairment) {
  // netem reorders by sending some frames without the delay, so it needs one.
  const Duration delay =
      impairment.reordering > 0 ? std::max<Duration>(impairment.delay, 2ms) : impairment.delay;
  // Its jitter is on both sides of the delay, and keeps frames in order only if a rate is set.
  const Duration jitter = impairment.jitter / 2;
  const uint64_t bytes_a_second =
      impairment.rate != Rate{} ? std::max<uint64_t>(raw(impairment.rate) / 8, 1) : uint64_t{1} << 40;
  const tc_netem_qopt options{.limit = 10000,
                              .loss = netem_share(impairment.loss),
                              .gap = impairment.reordering > 0 ? 1U : 0U,
                              .duplicate = netem_share(impairment.duplication)};
  message.put_text(TCA_KIND, "netem").nest(TCA_OPTIONS, [&] {
    message.put_header(options)
        .put(TCA_NETEM_LATENCY64, (delay + jitter).count())
        .put(TCA_NETEM_JITTER64, jitter.count());
    message.put(TCA_NETEM_REORDER, tc_netem_reorder{.probability = netem_share(impairment.reordering)});
    message.put(TCA_NETEM_RATE, tc_netem_rate{}).put(TCA_NETEM_RATE64, bytes_a_second);
  });
}

}  // namespace

bool Wiring::set_netem(LinkId link, const Impairment& impairment) {
  netlink::Batch batch;
  for (const EndId end : ends_of(link)) {
    const tcmsg header{.tcm_ifindex = static_cast<int>(raw(wire_port(end))), .tcm_parent = TC_H_ROOT};
    if (impairment == Impairment{}) {
      batch.add(RTM_DELQDISC, 0, header);
    } else {
      put_netem(batch.add(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE, header), impairment);
    }
  }
  const auto failures = socket_.send(batch);
  if (!failures.empty() && failures.front().error != ENOENT)
    throw failures.front().to_error("cannot set up netem");
  return failures.empty();
}

void Wiring::set_wire_size_frames(LinkId link) const {
  for (const LinkEnd& end : topology_.links[link].ends) {
    netlink::Batch batch;
    netlink::change_link(batch, interface_index(end.port)).put(IFLA_GSO_MAX_SEGS, uint32_t{1});
    sandbox_.open_netlink(end.node).require(batch, "cannot set gso_max_segs");
  }
}

void Wiring::add_taps(LinkId link) {
  netlink::Batch batch;
  for (const EndId end : ends_of(link)) {
    if (netlink::find_link(socket_, tap(end))) continue;
    sandbox_.inside(wire_namespace(), [&] {
      os::check(ioctl(os::open_tun(tap_name(end), IFF_TAP, tap(end)).get(), TUNSETPERSIST, 1),
                "cannot keep a TAP device");
    });
    add_bridge(batch, tap_bridge(end), fmt::format("end{}.{}", link, end.end));
    join(tap(end), tap_bridge(end), true, batch);
    netlink::change_link(batch, tap(end), true)
        .put(IFLA_MTU, topology_.links[link].mtu)
        .put(IFLA_TXQLEN, uint32_t{4096});
  }
  send(batch);
}

bool Wiring::taps_are_open(LinkId link) {
  return std::ranges::all_of(ends_of(link), [&](EndId end) {
    return netlink::find_link(socket_, tap(end)).value_or(netlink::Link{}).port.up;
  });
}

void Wiring::route_through_taps(LinkId link, const Faults& faults) {
  netlink::Batch batch;
  for (const EndId end : ends_of(link)) {
    if (faults.state(end).sends) join(wire_port(end), tap_bridge(end), faults.state(end).receives, batch);
  }
  send(batch);
}

void Wiring::remove_taps(LinkId link, const Faults& faults) {
  if (!netlink::find_link(socket_, tap({link, 0}))) return;
  netlink::Batch batch;
  for (const EndId end : ends_of(link)) {
    if (faults.state(end).sends) join(wire_port(end), bridge(link), faults.state(end).receives, batch);
  }
  for (const EndId end : ends_of(link)) {
    for (const PortId device : {tap(end), tap_bridge(end)}) netlink::delete_link(batch, device);
  }
  send(batch);
}

}  // namespace sb::lab
