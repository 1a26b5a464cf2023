#include "tests/daemons/dam/network.hpp"

namespace sb::test {
namespace {

void check_dam_chaos(uint64_t seed, lab::ChaosKind kind = lab::ChaosKind::everything) {
  const lab::ChaosRun result =
      lab::run_chaos(lab::Deployment::plan(lab::chaos_topology(seed), "dam"), {.seed = seed}, kind);
  INFO("sblab sim --chaos --protocol dam --seed "
       << seed << (kind == lab::ChaosKind::faults_only ? " --faults-only" : ""));
  CHECK((result.violations.empty() ? "" : result.violations.front().detail).empty());
}

}  // namespace

TEST_CASE("DAM survives chaos") {
  for (uint64_t seed = 1; seed <= 400; ++seed) check_dam_chaos(seed);
}

TEST_CASE("DAM survives the chaos seeds that once found a bug") {
  // Two routers kept a replaced tree alive by asking each other for a label.
  check_dam_chaos(3399, lab::ChaosKind::faults_only);
  // After heavy loss, a height took more than 3 s to arrive.
  check_dam_chaos(2596, lab::ChaosKind::faults_only);
  // A router lost its state file, and reused labels that a neighbour still sent.
  check_dam_chaos(3099, lab::ChaosKind::faults_only);
  // The same, when its only neighbour had restarted too.
  check_dam_chaos(3199, lab::ChaosKind::faults_only);
}

TEST_CASE("DAM heals every survivable single failure before any link state is sent") {
  const std::string repair = GENERATE(from_range(kDamRepairs));
  // In a ring every way round starts with one's own upstream. The others add a LAN, twin links, a bridge, and
  // costs that no inflation by the tree's dearest link would get past.
  lab::Topology topology = GENERATE(lab::load_topology("ring:11"), lab::load_topology("random:10x14"),
                                    linked({"a b c", "a d", "d e cost=40", "e c cost=1/30", "b f",
                                            "b f cost=9", "f g", "g e cost=50", "g h"}));
  for (lab::Link& link : topology.links) link.delay = 200us;
  const auto check = [&](const std::string& what, const std::function<void(lab::Simulator&)>& fail) {
    DamNetwork network(topology, {.flags = {repair}});
    const Traffic floods = network.simulator.sent().at("link_state");
    fail(network.simulator);
    network.simulator.wait(55ms);
    INFO(repair << ", " << topology.name << ", " << what);
    CHECK(network.simulator.sent().at("link_state") == floods);
    CHECK(network.simulator.undelivered(network.simulator.connected_pairs()).empty());
  };
  // Where only one end loses carrier, the others need hellos to notice; the chaos runs have those cases.
  const auto is_on_lan = [&](lab::EndId end) { return topology.links[end.link].is_lan(); };
  for (lab::LinkId link = 0; link < topology.links.size(); ++link) {
    if (!is_on_lan({link, 0}))
      check(topology.link_name(link),
            [&](auto& simulator) { simulator.set_cut({link, 0}, lab::Cut::carrier); });
  }
  for (lab::NodeId node = 0; node < topology.nodes.size(); ++node) {
    if (std::ranges::none_of(topology.nodes[node].ports, is_on_lan))
      check(topology.nodes[node].name, [&](auto& simulator) { simulator.set_router_down(node, true); });
  }
}

TEST_CASE("DAM with backups loses no packet that is sent after a cut is noticed, while its DAG reforms") {
  const lab::Topology topology = lab::load_topology(GENERATE("ring:9", "random:12x17"));
  const std::vector<lab::LinkId> bridges = lab::Oracle(topology).weak_points().bridges;
  DamNetwork network(topology);
  for (lab::LinkId link = 0; link < topology.links.size(); ++link) {
    if (std::ranges::count(bridges, link) != 0) continue;
    network.simulator.set_cut({link, 0}, lab::Cut::carrier);
    network.simulator.wait(lab::Simulator::kCarrierDetection);
    for (const lab::Probe& probe : network.simulator.connected_pairs()) {
      if (probe.family == Family::ipv4) network.simulator.start_flow(probe, 1ms);
    }
    network.simulator.wait(100ms);
    uint64_t lost = 0;
    for (const lab::FlowResult& flow : network.simulator.finish_flows()) lost += flow.lost;
    INFO(topology.link_name(link));
    CHECK(lost == 0);
    network.simulator.set_cut({link, 0}, lab::Cut::none);
    network.require_sound();
  }
}

TEST_CASE("DAM's pacing of a large, restless network holds up no repair, and ends in sound trees") {
  DamNetwork network(lab::load_topology("grid:9x8"), {.flags = {GENERATE(from_range(kDamRepairs))}});
  const auto is_healed = [&] {
    return network.simulator.undelivered(network.simulator.connected_pairs()).empty();
  };
  for (const lab::LinkId link : {20U, 45U, 70U, 95U}) {
    network.simulator.set_cut({link, 0}, lab::Cut::carrier);
    network.simulator.wait(55ms);
    CHECK(is_healed());
    network.simulator.wait(100ms);
  }
  network.require_sound();
}

TEST_CASE("DAM's new trees wait longer than --rebuild-delay only in a network of more than 64 routers") {
  const auto [source, is_paced] = GENERATE(std::pair("grid:8x8", false), std::pair("grid:9x8", true));
  DamNetwork network(lab::load_topology(source), {.flags = {"--rebuild-delay=10ms"}, .egresses = {"r1"}});
  const auto number = [&] { return network.tree("r1", "r1")["number"]; };
  const std::string before = number();
  network.cut("r1", "r2");
  network.simulator.wait(150ms);
  CHECK((number() == before) == is_paced);
  network.settle();
  CHECK(number() != before);
}

TEST_CASE("DAM goes quiet in a partition, and rejoins without a new tree") {
  DamNetwork network(
      linked({"e a", "a b", "b c", "c a", "c d", "d b"}),
      {.flags = {GENERATE(from_range(kDamRepairs)), "--rebuild-delay=off"}, .egresses = {"e"}});
  network.cut("e", "a");
  network.simulator.wait(200ms);
  CHECK(network.messages_during(2min).empty());
  CHECK(network.tree("d", "e")["state"] == "partitioned");
  CHECK(network.fib("d").routes().size() == 0);
  CHECK(network.tree("a", "e")["label"] == to_string(Value()));
  network.restore("e", "a");
  network.simulator.wait(100ms);
  CHECK(network.route("d", "e").ends_with("a e"));
  CHECK(network.tree("d", "e")["number"] == "1");
}

TEST_CASE("DAM holds a tree dead after 10 minutes, purges it 20 later, and can still get it back") {
  DamNetwork network(lab::load_topology("line:3"),
                     {.flags = {GENERATE(from_range(kDamRepairs)), "--rebuild-delay=off",
                                "--replace-interval=2h", "--hello-interval=5s"},
                      .egresses = {"r1"}});
  network.simulator.wait(15min);
  CHECK(counted(network.tell("r3", "show counters"), "damd", "maintenance_timeouts") == "0");
  network.cut("r1", "r2");
  network.simulator.wait(8min);
  CHECK(network.tree("r3", "r1")["state"] == "partitioned");
  network.simulator.wait(3min);
  CHECK(network.tree("r3", "r1")["state"] == "dead");
  if (GENERATE(false, true)) {
    network.simulator.wait(17min);
    CHECK(network.tree("r3", "r1")["state"] == "dead");
    network.simulator.wait(3min);
    CHECK(network.tree("r3", "r1").empty());
    CHECK(network.tell("r3", "show topology").at(0).rows.size() == 2);
  }
  network.restore("r1", "r2");
  network.simulator.wait(1s);
  CHECK(network.route("r3", "r1") == "r3 r2 r1");
}

TEST_CASE("DAM seeks another way after 180 s without a heartbeat") {
  DamNetwork network(linked({"e a", "e b", "a x", "b x cost=2"}),
                     {.flags = {GENERATE(from_range(kDamRepairs)), "--heartbeat-interval=1h"},
                      .egresses = {"e"},
                      .own_flags = {{"a", {"--maintenance-time=9min"}}, {"b", {"--maintenance-time=9min"}}}});
  network.simulator.wait(179s - network.simulator.elapsed());
  CHECK(network.route("x", "e") == "x a e");
  network.simulator.start_flow({network.node("x"), network.node("e")}, 1ms);
  network.simulator.wait(3s);
  CHECK(network.route("x", "e") == "x b e");
  CHECK(network.simulator.finish_flows().at(0).lost == 0);
}

TEST_CASE("DAM replaces trees without losing a packet, over slow links") {
  DamNetwork network(
      linked({"a b delay=40ms", "b c delay=90ms", "c d delay=5ms", "a x delay=1ms cost=3", "x y delay=150ms",
              "y d delay=1ms", "b x delay=20ms cost=4", "x c delay=3ms cost=3"}),
      {.flags = {GENERATE(from_range(kDamRepairs)), GENERATE(from_range(kDamCreations)),
                 "--replace-interval=10s"}});
  for (lab::NodeId from = 0; from < 4; ++from) {
    for (lab::NodeId to = 0; to < 4; ++to) network.simulator.start_flow({from, to}, 2ms);
  }
  const int first = std::stoi(network.tree("a", "d")["number"]);
  network.simulator.wait(11s);
  CHECK(std::stoi(network.tree("a", "d")["number"]) == first + 1);
  for (int i = 0; i < 6; ++i) {
    network.cut("x", "y", i % 2 == 0 ? lab::Cut::carrier : lab::Cut::none);  // No flow crosses it.
    network.simulator.wait(1500ms);
  }
  CHECK(std::stoi(network.tree("a", "d")["number"]) >= first + 7);
  for (const lab::FlowResult& flow : network.simulator.finish_flows()) CHECK(flow.lost == 0);
}

TEST_CASE("DAM: a transit router is on a tree only while it carries for another") {
  DamNetwork network(linked({"e x", "x s", "s t", "t e"}),
                     {.flags = {GENERATE(as<std::string>(), "--repair=on-demand", "--repair=pre-planned"),
                                GENERATE(from_range(kDamCreations))},
                      .egresses = {"e"},
                      .own_flags = {{"s", {"--transit"}}, {"t", {"--transit"}}}});
  CHECK(network.tree("t", "e")["state"] == "off-tree");
  network.cut("e", "x");
  network.simulator.wait(20ms);
  CHECK(network.route("x", "e") == "x s t e");
  CHECK(network.fib("s").routes().size() == 0);
  network.restore("e", "x");
  network.settle();
  CHECK(network.tree("t", "e")["state"] == "off-tree");
  CHECK(network.fib("s").labels.size() + network.fib("t").labels.size() == 0);
}

TEST_CASE("DAM has no limit of 8 neighbours or 60 routers") {
  Words links;
  for (int i = 0; i < 70; ++i) links.push_back(fmt::format("hub n{}", i));
  links.insert(links.end(), {"e hub", "e n69 cost=5"});
  DamNetwork network(linked(links), {.flags = {GENERATE(from_range(kDamRepairs))}, .egresses = {"e"}});
  network.cut("e", "hub");
  network.simulator.wait(20ms);
  for (int i = 0; i < 69; ++i)
    CHECK(network.route(fmt::format("n{}", i), "e") == fmt::format("n{} hub n69 e", i));
}

}  // namespace sb::test
