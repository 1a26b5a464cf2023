#include "netns-lab/bench/peers.hpp"
#include "netns-lab/sim/streams.hpp"
#include "tests/live/rig.hpp"

namespace sb::test {
namespace {

Rig speaking(const lab::Deployment& deployment) {
  Rig rig(lab::Lab::create(deployment));
  rig.lab->start_all();
  return rig;
}

void await_route(const Rig& rig, Router router, const std::string& prefix, bool present) {
  INFO(prefix);
  const std::string command =
      (prefix.find(':') == std::string::npos ? "ip route show " : "ip -6 route show ") + prefix;
  CHECK(rig.lab->wait_until([&] { return rig.shell(router, command).empty() != present; }, kPatience));
}

}  // namespace

TEST_CASE("routes pass both ways between ipvpd and BIRD, through the kernel's table") {
  // r1 and r2 speak IPVP; r2 and r3 speak BGP.
  lab::Deployment deployment = lab::Deployment::plan(lab::load_topology("line:3"), "ipvp", {kC});
  deployment.ensure_process(kB, "ipvpd", {"--redistribute=kernel", "--nexthop-compat"});
  const Rig rig = speaking(deployment);
  lab::number_links(*rig.lab, {1});
  const auto session = [](size_t end, const std::string& exports) {
    return fmt::format(
        "protocol bgp {{ local as {}; neighbor {} as {}; connect delay time 1; ipv4 {{ import all; export "
        "{}; next hop self; }}; }}\n",
        65000 + end, to_string(lab::link_address({1, 1 - end})), 65001 - end, exports);
  };
  lab::start_bird(
      *rig.lab, kB,
      "protocol kernel { learn; scan time 1; ipv4 { import all; export all; }; }\n" + session(0, "all"));
  lab::start_bird(*rig.lab, kC,
                  "protocol direct { ipv4; interface \"lo\"; }\nprotocol kernel { ipv4 { export where source "
                  "= RTS_BGP; }; }\n" +
                      session(1, "all"));
  CHECK(rig.lab->wait_until([&] { return rig.lab->undelivered({{kA, kC}, {kC, kA}}).empty(); }, kPatience));
  rig.shell(kC, "ip address del 10.0.0.3/32 dev lo");
  await_route(rig, kA, "10.0.0.3", false);
}

TEST_CASE("ipvpd redistributes through its filters, and announces passive interfaces") {
  lab::Deployment deployment = lab::Deployment::plan(linked({"a b", "b c"}), "ipvp");
  deployment.ensure_process(
      kB, "ipvpd",
      {"--passive=e1",
       "--redistribute=static,within=10.64.0.0/10,within=2001:db8::/32,except=10.66.0.0/16,max-length=48"});
  const Rig rig = speaking(deployment);
  rig.shell(kB,
            "ip address add 198.18.0.1/24 dev e1; for prefix in 10.66.1.0/24 172.16.0.0/16 2001:db8:2::/64 "
            "2001:db8:1::/48 10.65.0.0/16;"
            "do ip route add blackhole $prefix; done");
  for (const char* prefix : {"198.18.0.0/24", "2001:db8:1::/48", "10.65.0.0/16"})
    await_route(rig, kA, prefix, true);
  for (const char* prefix : {"10.66.1.0/24", "172.16.0.0/16", "2001:db8:2::/64", "10.0.0.3"})
    await_route(rig, kA, prefix, false);
  CHECK_THAT(rig.shell(kA, "ip route get 10.65.0.1"),
             Contains("via inet6 fe80:") && Contains("src 10.0.0.1"));
  rig.shell(kB, "ip route del 10.65.0.0/16; ip link set e1 down");
  for (const char* prefix : {"198.18.0.0/24", "10.65.0.0/16"}) await_route(rig, kA, prefix, false);
  rig.lab->end_process(0, lab::Testbed::Ending::stop);
  CHECK(rig.shell(kA, "ip route; ip nexthop; ip -6 neigh show nud permanent").empty());
}

TEST_CASE("ipvpd shares flows among equal paths") {
  lab::Deployment deployment = lab::Deployment::plan(lab::load_topology("ring:4"), "ipvp");
  deployment.add_arguments("ipvpd", {"--multipath=2"});
  deployment.ensure_process(kC, "ipvpd", {"--announce=198.18.0.0/24"});
  const Rig rig = speaking(deployment);
  const auto ports_used = [&] {
    return rig.lab
        ->run(kA, {"sh", "-c",
                   "seq 64 | sed 's/^/route get 198.18.0./' | ip -batch - | grep -o 'dev e.' | sort -u"})
        .output;
  };
  CHECK(rig.lab->wait_until([&] { return ports_used() == "dev e0\ndev e1\n"; }, kPatience));
  rig.lab->set_cut({1, 0}, lab::Cut::carrier);
  CHECK(rig.lab->wait_until([&] { return ports_used() == "dev e1\n"; }, kPatience));
}

TEST_CASE("configured neighbours peer over a link that drops hellos") {
  lab::Deployment deployment = lab::Deployment::plan(lab::load_topology("line:2"), "ipvp");
  for (const size_t end : {0U, 1U}) {
    deployment.ensure_process(
        end, "ipvpd",
        {"--neighbor=" +
         to_string(lab::link_local_address(lab::mac_address(deployment.topology.end({0, 1 - end})))) +
         "%e0"});
  }
  const Rig rig(lab::Lab::create(deployment));
  for (const Router router : {kA, kB}) {
    rig.shell(router,
              "tc qdisc add dev e0 clsact && tc filter add dev e0 ingress protocol 0x88b5 bpf bytecode '1,6 "
              "0 0 2' direct-action");
  }
  rig.lab->start_all();
  rig.lab->wait_until_routed();
  CHECK(field(ask(*rig.lab, "r1", "ipvpd", "show status"), "neighbors") == "0");
  CHECK(field(ask(*rig.lab, "r1", "ipvpd", "show routes"), "interface") == "e0");
}

}  // namespace sb::test
