#include "netns-lab/sim/protection.hpp"
#include "daemons/mtrp/pu/layers.hpp"
#include "netns-lab/sim/studies.hpp"
#include "tests/support.hpp"

namespace sb::test {
namespace {

lab::Deployment mtrp_on(lab::Topology topology, const Words& pu_flags) {
  lab::Deployment deployment = lab::Deployment::plan(std::move(topology), "mtrp");
  deployment.add_arguments("mtrp-pu", pu_flags);
  return deployment;
}

// Settles, and demands of the checkers all that MTRP promises, full single-failure coverage included.
struct Protected {
  lab::Simulator simulator;

  explicit Protected(lab::Topology topology, const Words& pu_flags = {})
      : simulator(mtrp_on(std::move(topology), pu_flags)) {
    for (const lab::Violation& violation : lab::settle_and_check(simulator))
      FAIL(simulator.topology().name << ": " << violation.detail);
  }

  Report show(const std::string& what) {
    return ask(simulator, simulator.topology().nodes[0].name, "mtrp-pu", "show " + what);
  }

  lab::Impact impact_of(const std::vector<lab::Failure>& failures) const {
    const lab::Inspection inspection(simulator);
    const lab::ProtectionAnalysis analysis(inspection);
    lab::Impact total;
    for (const lab::Failure& failure : failures) total.add(analysis.impact_of(failure));
    return total;
  }
};

std::vector<lab::Failure> link_sets(const lab::Topology& topology, size_t size) {
  std::vector<lab::Failure> failures;
  for (uint32_t set = 0; set < 1U << topology.links.size(); ++set) {
    if (std::cmp_not_equal(std::popcount(set), size)) continue;
    failures.emplace_back();
    for (lab::LinkId link = 0; link < topology.links.size(); ++link) {
      if ((set >> link & 1) != 0) failures.back().links.push_back(link);
    }
  }
  return failures;
}

}  // namespace

TEST_CASE("a link between two articulation points is covered, and show coverage names what cannot be") {
  Protected net(linked({"a b", "b c", "c a", "a x", "b y", "c z"}), {"--layers=1", "--k=1"});
  const Report coverage = net.show("coverage");
  CHECK(field(coverage, "link_cases") == "12");
  CHECK(field(coverage, "link_cases_covered") == "12");
  Words unprotected;
  for (const auto& row : coverage.at(1).rows)
    unprotected.push_back(to_string(row[1]) + " " + to_string(row[2]).substr(0, 8));
  CHECK(unprotected == Words{"10.0.0.1-10.0.0.4 a bridge", "10.0.0.2-10.0.0.5 a bridge",
                             "10.0.0.3-10.0.0.6 a bridge", "10.0.0.1 an artic", "10.0.0.2 an artic",
                             "10.0.0.3 an artic"});
}

TEST_CASE("a ring gets as many layers as it needs, and a clique as many as were asked for") {
  CHECK(field(Protected(lab::load_topology("ring:40"), {"--layers=3", "--k=1"}).show("coverage"), "layers") ==
        "40");
  CHECK(field(Protected(lab::load_topology("clique:5"), {"--layers=12"}).show("coverage"), "layers") == "12");
}

TEST_CASE("parallel links protect each other") {
  const Protected net(linked({"a b", "a b cost=2"}));
  const lab::Impact impact = net.impact_of({{.links = {0}}});
  CHECK(impact.affected == 2);
  CHECK(impact.detour_cost == 4);
}

TEST_CASE("each link is left out of k layers") {
  graph::Graph square(4);
  for (graph::Vertex i = 0; i < 4; ++i) square.add({i, (i + 1) % 4});
  const auto layers = mtrp::generate_layers(square, square.all_edges(), {}, {.minimum = 1, .k = 3});
  for (graph::EdgeId edge = 0; edge < 4; ++edge)
    CHECK(std::ranges::count_if(layers, [&](const auto& layer) { return !layer[edge]; }) >= 3);
}

TEST_CASE("no set of link failures makes a loop, and a second repair saves most packets") {
  const lab::Topology grid = lab::load_topology("grid:3x3");
  const Protected once(grid, {"--k=1"});
  const Protected twice(grid, {"--k=2"});
  const Protected thrice(grid, {"--k=3"});
  for (size_t size = 2; size <= 5; ++size) {
    for (const Protected* net : {&once, &twice, &thrice})
      CHECK(net->impact_of(link_sets(grid, size)).looped == 0);
  }
  CHECK(twice.impact_of(link_sets(grid, 2)).unprotected * 3 < once.impact_of(link_sets(grid, 2)).unprotected);
}

TEST_CASE("a repair takes the shortest usable layer") {
  Protected net(linked({"a b", "a long1", "long1 long2", "long2 b", "a short", "short b"}));
  net.simulator.end_process(net.simulator.deployment().find_process(0, "mtrp-pu"),
                            lab::Testbed::Ending::kill);
  net.simulator.set_cut({0, 0}, lab::Cut::carrier);
  net.simulator.wait(1ms);
  CHECK(path(net.simulator, {0, 1}) == "a short b");
}

TEST_CASE("detours on the paper's networks are within 1.25 times the best") {
  if (lacks_datasets()) return;
  for (const char* name : {"Sprint", "Geant2001", "Iinet"}) {
    const Protected net(zoo(name));
    CAPTURE(name);
    std::vector<lab::Failure> failures = lab::single_failures(net.simulator.topology());
    CHECK(net.impact_of(failures).stretch().value() <= 1.25);
    failures.resize(net.simulator.topology().links.size());
    CHECK(net.impact_of(failures).stretch().value() <= 1.25);
  }
}

TEST_CASE("every single failure is covered on the Zoo's networks") {
  if (lacks_datasets()) return;
  size_t networks = 0;
  for (const auto& entry : std::filesystem::directory_iterator(datasets() + "/zoo")) {
    if (entry.path().extension() != ".graphml" || entry.path().stem() == "Kdl")
      continue;  // Kdl: sblab bench coverage.
    const Protected net(lab::load_topology(entry.path()));
    ++networks;
  }
  CHECK(networks == 122);
}

}  // namespace sb::test
