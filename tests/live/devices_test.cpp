// What libcore/devices writes, as iproute2 reads it back.
#include "libcore/devices/links.hpp"
#include "libcore/devices/queues.hpp"
#include "libcore/devices/rules.hpp"
#include "tests/live/rig.hpp"

namespace sb::test {
namespace {

// Two routers, and a veth pair called near and far between them.
struct Devices {
  static constexpr PortId kNear{70};

  Rig rig{lab::Lab::create(lab::Deployment::plan(lab::load_topology("line:2"), "mtrp"))};
  netlink::Socket socket = rig.lab->sandbox().open_netlink(kA);
  netlink::Batch batch;

  Devices() {
    const os::Fd far = rig.lab->sandbox().open_namespace(kB);
    devices::add_veth(batch, {"near", kNear}, {"far", PortId{80}, {{2, 0, 0, 0, 0, 9}}, far.get()}, 1400);
    socket.require(batch, "veth");
  }

  // Sends the batch first.
  std::string show(const std::string& command) {
    socket.require(batch, command);
    return rig.shell(kA, command);
  }
};

}  // namespace

TEST_CASE_METHOD(Devices, "a change to a link leaves the rest of it alone") {
  CHECK_THAT(rig.shell(kB, "ip -d link show far"), Contains("80: far@if70") && Contains("mtu 1400") &&
                                                       Contains("02:00:00:00:00:09") &&
                                                       Contains("numtxqueues 1 numrxqueues 1"));
  devices::suppress_link_local(batch, kNear);
  devices::change_link(batch, kNear, {.up = true, .arp = false, .queue_length = 77});
  devices::change_link(batch, kNear, {.gso_max_segs = 1});
  devices::change_link(batch, kNear, {.mtu = 9000});
  CHECK_THAT(show("ip -d link show near"), Contains("NOARP,UP") && Contains("mtu 9000") &&
                                               Contains("qlen 77") && Contains("addrgenmode none") &&
                                               Contains("gso_max_segs 1 "));
  devices::change_link(batch, kNear, {.up = false});
  CHECK_THAT(show("ip link show near"), Contains("NOARP>"));

  devices::add_address(batch, kNear, IpAddress::v4(0xc0000201), 31);
  CHECK_THAT(show("ip address show near"), Contains("inet 192.0.2.1/31 scope global"));
  for (int times = 0; times < 2; ++times) devices::delete_link(batch, kNear);
  CHECK_THAT(show("ip link"), !Contains("near"));
}

TEST_CASE_METHOD(Devices, "a bridge floods everything to a port, or nothing") {
  devices::add_bridge(batch, PortId{90}, "switch");
  devices::join_bridge(batch, kNear, PortId{90}, false);
  CHECK_THAT(show("ip -d link show switch"), Contains(",UP") && Contains("mcast_snooping 0"));
  CHECK_THAT(show("bridge -d link show dev near"),
             Contains("master switch") && Contains("learning off flood off") && Contains("mcast_flood off") &&
                 Contains("bcast_flood off"));
  devices::join_bridge(batch, kNear, PortId{90}, true);
  CHECK_THAT(show("bridge -d link show dev near"),
             Contains("learning off flood on") && Contains("mcast_flood on") && Contains("bcast_flood on"));
  devices::change_link(batch, kNear, {.master = PortId{}});
  CHECK_THAT(show("ip link show near"), !Contains("master"));
}

TEST_CASE_METHOD(Devices, "a clsact qdisc is added, listed and deleted") {
  devices::add_clsact(batch, kNear);
  CHECK_THAT(show("tc qdisc show dev near"), Contains("clsact"));
  CHECK(devices::ports_with_clsact(socket) == std::vector{kNear});
  CHECK(devices::list_filters(socket, kNear, devices::Side::egress).empty());
  devices::add_clsact(batch, kNear);
  CHECK(socket.send(batch).at(0).error == EEXIST);
  devices::delete_clsact(batch, kNear);
  CHECK_THAT(show("tc qdisc show dev near"), !Contains("clsact"));
}

TEST_CASE_METHOD(Devices, "routing rules are listed by their protocol") {
  const devices::MarkRule rule{Family::ipv6, 201, 32530, 0x2f000000, 0x7f000000, 0x5b032e};
  for (int times = 0; times < 2; ++times) devices::add_rule(batch, rule);
  CHECK_THAT(show("ip -6 -N rule"),
             Contains("32530:\tfrom all fwmark 0x2f000000/0x7f000000 lookup 5964590 proto 201"));
  CHECK(devices::list_rules(socket, 201) == std::vector{rule});
  CHECK(devices::list_rules(socket, 202).empty());
  for (int times = 0; times < 2; ++times) devices::delete_rule(batch, rule);
  CHECK_THAT(show("ip -6 rule"), !Contains("fwmark"));
}

TEST_CASE_METHOD(Devices, "netem gets every setting, and loses those that are left out", "[mpls]") {
  devices::set_netem(batch, kNear, {500, 50s, 2ms, 0.75, 0.1, 0.5, 25'000});
  CHECK_THAT(show("tc qdisc show dev near"),
             Contains("limit 500 delay 50s  2ms loss 75% duplicate 10% reorder 50% rate 200Kbit gap 1"));
  devices::set_netem(batch, kNear, {.delay = 1ms});
  CHECK_THAT(show("tc qdisc show dev near"), Contains("limit 1000 delay 1ms\n"));
  devices::delete_root_qdisc(batch, kNear);
  CHECK_THAT(show("tc qdisc show dev near"), !Contains("netem"));
}

}  // namespace sb::test
