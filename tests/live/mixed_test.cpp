#include "tests/live/rig.hpp"

namespace sb::test {
namespace {

void check_mixed_path(const std::array<DataplaneKind, 3>& kinds) {
  CAPTURE(to_string(kinds[0]), to_string(kinds[1]), to_string(kinds[2]));
  const Rig rig(kinds);
  rig.lay_path();
  rig.shell(kB, "ethtool -K e1 tx off");
  for (const Family family : kFamilies) {
    CHECK(rig.journey(kHost, family) == "b[100] c[200]");
    rig.transfer(family == Family::ipv4 ? kHost : kA, family, 2 << 20);
  }
}

}  // namespace

TEST_CASE("eBPF and userspace routers share a path") {
  using enum DataplaneKind;
  check_mixed_path({bpf, userspace, bpf});
  check_mixed_path({userspace, bpf, userspace});
}

TEST_CASE("all three data planes share a path, in every order", "[mpls]") {
  std::array kinds{DataplaneKind::kernel, DataplaneKind::bpf, DataplaneKind::userspace};
  do {
    check_mixed_path(kinds);
  } while (std::ranges::next_permutation(kinds).found);
}

TEST_CASE("MTRP routes across all three data planes, and auto prefers the kernel's", "[mpls]") {
  lab::Deployment deployment = lab::Deployment::plan(lab::load_topology("line:5"), "mtrp");
  deployment.set_dataplane(DataplaneKind::bpf, 0);
  deployment.set_dataplane(DataplaneKind::userspace, 2);
  Rig rig(lab::Lab::create(deployment));
  rig.lab->start_all();
  rig.lab->wait_until_routed();
  CHECK(field(ask(*rig.lab, "r2", "mtrp-ru", "show status"), "dataplane") == "kernel");
  for (const Router from : {kA, kHost}) rig.transfer(from, Family::ipv4, 2 << 20);
}

TEST_CASE("the kernel plane reports the kernel's own words, and never shrinks the label table", "[mpls]") {
  Rig rig({DataplaneKind::kernel, DataplaneKind::kernel, DataplaneKind::kernel});
  rig.shell(kB, "sysctl -w net.mpls.platform_labels=5000");
  rig.at(kB).label(4, {via(kC)});
  CHECK_THAT(join(std::exchange(rig.at(kB).warnings, {}), "\n"),
             Contains("Invalid label - must be MPLS_LABEL_FIRST_UNRESERVED or higher"));
  CHECK(rig.at(kB).plane->counters().at("dataplane_errors") == 1);
  rig.planes[kB].reset();
  CHECK(rig.shell(kB, "cat /proc/sys/net/mpls/platform_labels") == "5000\n");
}

TEST_CASE("a failover in the kernel plane touches no prefix, and deletes no label", "[mpls]") {
  const Rig rig({DataplaneKind::kernel, DataplaneKind::kernel, DataplaneKind::kernel});
  Plane& plane = rig.at(kA);
  plane.route(kC, {via(kB, {100}), via(kD, {300})});
  plane.label(50, {via(kB, {100}), via(kD, {300})});
  for (uint32_t i = 0; i < 1000; ++i)
    plane.fib.set_route(Prefix::host(IpAddress::v4(0x64000000 + i)), GroupId{kC});
  plane.apply();
  std::optional<netlink::Socket> events;
  rig.lab->sandbox().inside(kA, [&] {
    events.emplace(NETLINK_ROUTE, RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE | 1U << (RTNLGRP_MPLS_ROUTE - 1));
  });
  plane.set_liveness(kB, Liveness::down);
  plane.set_liveness(kB, Liveness::up);
  std::vector<std::pair<int, int>> seen;
  CHECK(events->read_events([&](const nlmsghdr& message) {
    seen.emplace_back(message.nlmsg_type, netlink::header_of<rtmsg>(message).rtm_family);
  }));
  CHECK(seen == std::vector<std::pair<int, int>>(2, {RTM_NEWROUTE, AF_MPLS}));
}

}  // namespace sb::test
