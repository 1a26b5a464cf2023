// Real daemons and sbsh, as an operator meets them.
#include <nlohmann/json.hpp>

#include "daemons/mtrp/common/protocol.hpp"
#include "libcore/devices/links.hpp"
#include "libcore/runtime/frame_socket.hpp"
#include "libcore/types/random.hpp"
#include "netns-lab/sim/checks.hpp"
#include "tests/live/rig.hpp"

namespace sb::test {
namespace {

Rig routed(lab::Topology topology, DataplaneKind kind = DataplaneKind::automatic) {
  lab::Deployment deployment = lab::Deployment::plan(std::move(topology), "mtrp");
  deployment.set_dataplane(kind);
  Rig rig(lab::Lab::create(deployment));
  rig.lab->start_all();
  rig.lab->wait_until_routed();
  return rig;
}

void check_late_interface(DataplaneKind kind) {
  const Rig rig = routed(lab::load_topology("line:3"), kind);
  netlink::Batch batch;
  const os::Fd far = rig.lab->sandbox().open_namespace(kC);
  devices::add_veth(batch, {"e7", PortId{70}}, {"e8", PortId{80}, {}, far.get()}, 1500);
  rig.lab->sandbox().open_netlink(kA).require(batch, "veth");
  rig.shell(kA, "ip link set e7 up");
  rig.shell(kC, "ip link set e8 up");
  rig.lab->set_router_down(kB, true);
  CHECK(rig.lab->wait_until([&] { return rig.lab->undelivered({{kA, kC}, {kC, kA, Family::ipv6}}).empty(); },
                            kPatience));
  rig.shell(kA, "ip link del e7");
  CHECK(rig.lab->wait_until(
      [&] { return field(ask(*rig.lab, "r1", "mtrp-ru", "show status"), "interfaces") == "1"; }, kPatience));
  CHECK(field(ask(*rig.lab, "r1", "mtrp-ru", "show counters"), "dataplane_errors") == "0");
}

}  // namespace

TEST_CASE("sbsh asks every daemon of a router, in text or JSON") {
  const Rig rig = routed(lab::load_topology("ring:4"));
  for (const std::string view : {"neighbors", "routes", "labels", "counters", "status"}) {
    const auto json = nlohmann::json::parse(rig.shell(kA, "sbsh --json -c 'show " + view + "'"));
    CHECK(json["mtrp-ru"].contains(view));
    CHECK(json["mtrp-pu"].contains(view));
  }
  const auto labels =
      nlohmann::json::parse(rig.shell(kB, "sbsh --json -c 'show labels'"))["mtrp-ru"]["labels"];
  CHECK(std::ranges::any_of(labels, [](const auto& label) { return label["packets"] > 0; }));
  CHECK_THAT(rig.shell(kA, "echo 'sh cov' | sbsh"), Contains("link_cases_covered    12"));
  CHECK_THAT(rig.shell(kB, "sbsh -c 'show tables' -c 'show units' -c 'show interfaces'"),
             Contains("first_label") && Contains("active") && Contains("e1"));
  const lab::Captured wrong = rig.lab->run(kA, {"sbsh", "-c", "show covrage"});
  CHECK(wrong.status == 1);
  CHECK(wrong.output == "sbsh: unknown command 'show covrage'; did you mean 'show coverage'?\n");
}

TEST_CASE("auto says which data plane it took, and why") {
  const Rig rig = routed(lab::load_topology("line:2"));
  const Report status = ask(*rig.lab, "r1", "mtrp-ru", "show status");
  const bool has_mpls = os::exists("/proc/sys/net/mpls");
  CHECK(field(status, "dataplane") == (has_mpls ? "kernel" : "bpf"));
  CHECK_THAT(field(status, "dataplane_reason"),
             Contains(has_mpls ? "has MPLS" : "modprobe -a mpls_router mpls_iptunnel"));
}

TEST_CASE("a missing privilege or a second instance gets one line") {
  const Rig rig = routed(lab::load_topology("line:2"));
  const Scratch scratch;
  const auto fails_with = [&](const std::string& without, const Words& flags, const std::string& remedy) {
    Words command{"setpriv", "--bounding-set", without, "mtrp-ru", "--interface", "e0"};
    command.insert(command.end(), flags.begin(), flags.end());
    const lab::Captured result = rig.lab->run(kA, command);
    CHECK(result.status == 1);
    CHECK(line_count(result.output) == 1);
    CHECK_THAT(result.output, Contains(remedy));
  };
  fails_with("-all", {"--run-dir", scratch.path()}, "CAP_NET_RAW");
  fails_with("-bpf,-sys_admin", {"--run-dir", scratch.path(), "--dataplane", "bpf"}, "CAP_BPF");
  fails_with("-net_admin", {"--run-dir", scratch.path()}, "run as root");
  fails_with("-chown", {"--run-dir", rig.lab->files().run_dir(kA)}, "another mtrp-ru is running");
  CHECK(rig.lab->undelivered(rig.lab->connected_pairs()).empty());
}

TEST_CASE("malformed frames and requests are counted and dropped") {
  const Rig rig = routed(lab::load_topology("line:2"));
  std::optional<FrameSocket> socket;
  rig.lab->sandbox().inside(kA, [&] { socket.emplace(lab::interface_index(0), mtrp::kAllocation); });
  Random random(1);
  for (int i = 0; i < 200; ++i) {
    Bytes junk = "\xff";  // No protobuf starts so and ends within the frame.
    junk.append(random.below(300), '\xff');
    const auto kind = i % 2 == 0 ? wire::Kind::hello : wire::Kind::segment;
    const Bytes frame = wire::seal({mtrp::kAllocation.number, kind, Epoch{random.next()}, 1}, junk);
    REQUIRE(socket->send(lab::mac_address(rig.lab->topology().end({0, 0})), mtrp::kAllocation.multicast(),
                         frame));
  }
  for (const std::string name : {"mtrp-ru.sock", "mtrp-ru.link"}) {
    const os::Fd client = os::open_socket(AF_UNIX, SOCK_STREAM);
    const auto address = os::SocketAddress::local(rig.lab->files().run_dir(kB) + "/" + name);
    REQUIRE(connect(client.get(), address.get(), address.size) == 0);
    os::write_all(client.get(), "GET / HTTP/1.1\r\nHost: x\r\n\r\n", name);
    os::read_all(client.get(), name, 4096);  // Returns once the daemon has hung up.
  }
  CHECK(rig.lab->wait_until(
      [&] { return field(ask(*rig.lab, "r2", "mtrp-ru", "show counters"), "malformed_frames") == "200"; },
      kPatience));
  CHECK(counted(ask(*rig.lab, "r2", "mtrp-ru", "show counters"), "mtrp-ru", "neighbors_lost") == "0");
  CHECK(rig.lab->undelivered(rig.lab->connected_pairs()).empty());
}

TEST_CASE("interfaces that come later are used") {
  for (const DataplaneKind kind : {DataplaneKind::bpf, DataplaneKind::userspace}) check_late_interface(kind);
}

TEST_CASE("interfaces that come later are used by kernel MPLS", "[mpls]") {
  check_late_interface(DataplaneKind::kernel);
}

TEST_CASE("a daemon that is stopped cleans up, even after an earlier one crashed") {
  const Rig rig = routed(lab::load_topology("line:2"));
  const lab::ProcessId process = rig.lab->deployment().find_process(kB, "mtrp-ru");
  rig.lab->end_process(process, lab::Testbed::Ending::kill);
  rig.lab->start_process(process);
  CHECK(rig.lab->wait_until(
      [&] {
        return rig.lab->command(process, {"help"}) &&
               rig.lab->undelivered(rig.lab->connected_pairs()).empty();
      },
      kPatience));
  rig.lab->end_process(process, lab::Testbed::Ending::stop);
  CHECK(rig.shell(kB,
                  "ip route; tc qdisc | grep clsact; ip link | grep sb-; ls $SWITCHBACK_RUN_DIR | grep -e "
                  "sock -e link; cat /proc/sys/net/ipv6/conf/all/forwarding") == "0\n");
}

TEST_CASE("TCP and full-size packets cross MTRP, before and after a failure") {
  const Rig rig = routed(lab::load_topology("ring:5"));
  rig.lab->end_process(rig.lab->deployment().find_process(kA, "mtrp-pu"), lab::Testbed::Ending::stop);
  for (const lab::Cut cut : {lab::Cut::none, lab::Cut::carrier}) {
    rig.lab->set_cut({1, 0}, cut);
    for (const Family family : kFamilies) rig.transfer(kA, family, 8 << 20);
    rig.shell(kA,
              "ping -c 1 -w 30 -s 1472 10.0.0.3 && ping -c 1 -w 30 -M do -s 1468 10.0.0.3 && ping -c 1 -w 30 "
              "-s 1452 fd00::3");
  }
}

TEST_CASE("a router alerts the PU to packets that it had to drop") {
  const Rig rig = routed(lab::load_topology("line:3"));
  const lab::ProcessId unit = rig.lab->deployment().find_process(kA, "mtrp-pu");
  rig.lab->end_process(unit, lab::Testbed::Ending::stop);
  rig.lab->set_cut({1, 0}, lab::Cut::carrier);
  CHECK(rig.lab->wait_until(
      [&] {
        return !rig.lab->trace({kA, kC}).delivered &&
               field(ask(*rig.lab, "r2", "mtrp-ru", "show counters"), "dropped_no_next_hop") != "0";
      },
      kPatience));
  rig.lab->start_process(unit);
  CHECK(rig.lab->wait_until(
      [&] { return os::read_file(rig.lab->log_path(unit)).find("packet(s) dropped") != std::string::npos; },
      kPatience));
}

TEST_CASE("a flood through the userspace plane costs no adjacency") {
  const Rig rig = routed(lab::load_topology("line:3"), DataplaneKind::userspace);
  rig.lab->sandbox().spawn(kC, {"iperf3", "--server", "--one-off"},
                           rig.lab->files().directory() + "/iperf3.log");
  CHECK(rig.lab->wait_until(
      [&] {
        return rig.lab->run(kA, {"iperf3", "-c", "10.0.0.3", "-u", "-b", "0", "-l", "64", "-t", "3"})
                   .status == 0;
      },
      kPatience));
  for (const char* router : {"r1", "r2", "r3"})
    CHECK(counted(ask(*rig.lab, router, "mtrp-ru", "show counters"), "mtrp-ru", "neighbors_lost") == "0");
}

TEST_CASE("the lab and the simulator reach the same paths on Geant2001") {
  if (lacks_datasets()) return;
  const Rig rig = routed(zoo("Geant2001"));
  lab::Simulator simulator(rig.lab->deployment());
  REQUIRE(lab::settle_and_check(simulator).empty());
  REQUIRE(rig.lab->wait_until(
      [&] {
        const Report status = ask(*rig.lab, "CZ", "mtrp-pu", "show status");
        return field(status, "links") == "38" && field(status, "rollout") == "complete";
      },
      kPatience));
  for (const lab::Probe& probe : simulator.connected_pairs()) {
    if (probe.family == Family::ipv4) CHECK(path(*rig.lab, probe) == path(simulator, probe));
  }
}

}  // namespace sb::test
