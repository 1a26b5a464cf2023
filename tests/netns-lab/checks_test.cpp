// Each checker must trip on a FIB that is broken in its way.
#include "netns-lab/sim/promises.hpp"
#include "netns-lab/sim/protection.hpp"
#include "tests/support.hpp"

namespace sb::test {
namespace {

// A settled ring of five, in which r1 reaches r3 through r2.
struct Ring {
  lab::Simulator simulator{lab::Deployment::plan(lab::load_topology("ring:5"), "mtrp")};

  Ring() { REQUIRE(lab::settle_and_check(simulator).empty()); }

  Fib& fib(lab::NodeId node) const {
    return *simulator.fib(simulator.deployment().find_process(node, "mtrp-ru"));
  }
  static Prefix r3(Family family = Family::ipv4) { return Prefix::host(lab::loopback_address(2, family)); }
  GroupId group_id() const { return *fib(0).routes().find(r3()); }
  Group group() const { return *fib(0).groups.find(group_id()); }
  Label label() const { return *group().hops[0].labels.begin(); }

  std::string complaint(const std::function<void(lab::Inspection&)>& checker) const {
    lab::Inspection inspection(simulator);
    checker(inspection);
    return inspection.violations.empty() ? "" : inspection.violations.front().detail;
  }
};

}  // namespace

TEST_CASE_METHOD(Ring, "the delivery checker trips on a missing route and on a missing label") {
  fib(0).erase_route(r3(Family::ipv6));
  CHECK(complaint(lab::check_delivery) == "IPv6 from r1 to r3 ends at r1, without a route");
  fib(1).labels.erase(label());
  CHECK(complaint(lab::check_delivery) == "IPv4 from r1 to r3 ends at r2, without a route");
}

TEST_CASE_METHOD(Ring, "the loop checker trips when two routers hand a label back and forth") {
  fib(0).labels.set(label(), {group().hops[0]});
  fib(1).labels.set(label(),
                    {{fib(1).lookup(lab::loopback_address(0, Family::ipv4))->hops[0].via, {label()}}});
  CHECK_THAT(complaint([](lab::Inspection& inspection) { lab::check_loops(inspection); }),
             Contains("from r1 to r3 circle"));
  CHECK_FALSE(lab::check_safety(simulator).empty());
}

TEST_CASE_METHOD(Ring, "the stale checker trips on each kind of leftover") {
  std::string expected;
  SECTION("a route") {
    fib(0).set_route(parse_prefix("192.0.2.0/24"), group_id());
    expected = "has a route to 192.0.2.0/24";
  }
  SECTION("a group") {
    fib(0).groups.set(GroupId{999}, group());
    expected = "a group that no route uses";
  }
  SECTION("a hop") {
    fib(0).labels.set(Label{9999}, {{AdjacencyId{77}, {}}});
    expected = "a neighbour that is gone";
  }
  SECTION("a label") {
    fib(1).labels.erase(label());
    expected = "which r2 does not know";
  }
  SECTION("an adjacency") {
    simulator.set_cut({0, 0}, lab::Cut::silent);
    expected = "r1 takes r2 for alive";
  }
  CHECK_THAT(complaint(lab::check_stale), Contains(expected));
}

TEST_CASE_METHOD(Ring, "the shortest-path checker trips on a detour") {
  fib(0).groups.set(group_id(), {.hops = {group().hops[1]}});
  CHECK(complaint(lab::check_delivery).empty());
  CHECK(complaint(lab::check_shortest_paths) == "the path from r1 to r3 costs 3, and the best 2");
}

TEST_CASE_METHOD(Ring, "the protection checker trips on a missing backup") {
  fib(0).groups.set(group_id(), {.hops = {group().hops[0]}});
  CHECK(complaint(lab::check_protection) == "the loss of link r1 r2 would stop traffic from r1 to r3");
}

TEST_CASE_METHOD(Ring, "MTRP's own checker trips on tables that were not retired") {
  fib(3).labels.set(Label{raw(label()) + 1}, {});
  CHECK(complaint([](lab::Inspection& inspection) {
          lab::promises_of(inspection.simulator.deployment()).check_settled(inspection);
        }) == "r4 still holds retired tables");
}

TEST_CASE_METHOD(Ring, "the quiet checker trips on a network that keeps changing") {
  simulator.impair(0, {.loss = 0.7});
  const lab::Violations violations = lab::settle(simulator, 60s);
  REQUIRE(violations.size() == 1);
  CHECK(violations.front().check == "quiet");
}

TEST_CASE("the what-if analysis agrees with really failing each link") {
  const lab::Deployment deployment = lab::Deployment::plan(lab::load_topology("random:12x16"), "mtrp");
  lab::Simulator simulator(deployment);
  REQUIRE(lab::settle_and_check(simulator).empty());
  simulator.end_process(deployment.find_process(0, "mtrp-pu"), lab::Testbed::Ending::kill);
  const std::vector<lab::Probe> pairs = simulator.connected_pairs();
  lab::Inspection inspection(simulator);
  for (lab::NodeId node = 0; node < 12; ++node) inspection.served.push_back(node);
  inspection.destinations = inspection.served;
  const lab::ProtectionAnalysis analysis(inspection);
  for (lab::LinkId link = 0; link < 16; ++link) {
    const lab::Impact predicted = analysis.impact_of({.links = {link}});
    simulator.set_cut({link, 0}, lab::Cut::carrier);
    const std::vector<lab::Probe> affected = simulator.undelivered(pairs);  // Nobody has noticed yet.
    simulator.wait(1ms);
    uint64_t detours = 0;
    for (const lab::Probe& probe : affected)
      detours += simulator.trace(probe).delivered ? simulator.trace(probe).hops.size() : 0;
    CHECK(affected.size() == 2 * predicted.affected);  // Both IP versions.
    CHECK(simulator.undelivered(pairs).size() == 2 * predicted.cut_off);
    CHECK(detours == 2 * predicted.detour_cost);
    simulator.set_cut({link, 0}, lab::Cut::none);
    simulator.wait(1s);
  }
}

}  // namespace sb::test
