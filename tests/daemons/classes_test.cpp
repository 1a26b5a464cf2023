// One --class on one network selects the same links in MTRP and in DAM.
#include "netns-lab/sim/checks.hpp"
#include "tests/support.hpp"

namespace sb::test {
namespace {

// Its class is DSCP 46. The conditions are those of --class, and the rules those of one router's --interface.
class ClassedNetwork {
 public:
  ClassedNetwork(const Words& links, const std::string& conditions,
                 const std::map<std::string, Words>& rules = {})
      : simulator_(deploy(linked(links), conditions, rules), {}) {
    for (const lab::Violation& violation : lab::settle(simulator_)) FAIL(violation.detail);
  }

  std::string route(const std::string& from, const std::string& to, uint8_t dscp = 46) {
    return path(simulator_, probe(from, to, dscp));
  }
  // The position in the topology of the link by which a packet leaves.
  lab::LinkId first_link(const std::string& from, const std::string& to, uint8_t dscp = 46) {
    const lab::Probe sent = probe(from, to, dscp);
    lab::Packet packet{sent.from, {}};
    const auto move = simulator_.forwarder().step(packet, sent);
    REQUIRE(move.fate == lab::Fate::forwarded);
    return move.left_by.link;
  }

 private:
  lab::Probe probe(const std::string& from, const std::string& to, uint8_t dscp) const {
    return {simulator_.topology().find_node(from), simulator_.topology().find_node(to), Family::ipv4,
            Dscp{dscp}};
  }

  static lab::Deployment deploy(lab::Topology topology, const std::string& conditions,
                                const std::map<std::string, Words>& rules) {
    const std::string variant = GENERATE(as<std::string>(), "mtrp", "backups", "on-demand", "pre-planned");
    UNSCOPED_INFO(variant);
    const bool is_mtrp = variant == "mtrp";
    lab::Deployment deployment = lab::Deployment::plan(std::move(topology), is_mtrp ? "mtrp" : "dam");
    deployment.add_arguments(is_mtrp ? "mtrp-pu" : "damd", {"--class=fast,dscp=46," + conditions});
    if (!is_mtrp) deployment.add_arguments("damd", {"--repair=" + variant});
    for (const auto& [router, own] : rules) {
      const lab::ProcessId process =
          deployment.find_process(deployment.topology.find_node(router), is_mtrp ? "mtrp-ru" : "damd");
      Words& arguments = deployment.processes[process].arguments;
      for (const std::string& rule : own) arguments.insert(arguments.begin(), "--interface=" + rule);
    }
    return deployment;
  }

  lab::Simulator simulator_;
};

}  // namespace

TEST_CASE("classes: a bandwidth that only one end is given is the link's") {
  ClassedNetwork network({"a c", "a b", "b c"}, "min-bandwidth=1G", {{"b", {"e*,bandwidth=1G"}}});
  CHECK(network.route("a", "c", 0) == "a c");
  CHECK(network.route("a", "c") == "a b c");
  CHECK(network.route("c", "a") == "c b a");
}

TEST_CASE("classes: of two bandwidths the lower is the link's") {
  ClassedNetwork network({"a c bandwidth=1G", "a b bandwidth=1G", "b c bandwidth=1G"}, "min-bandwidth=1G",
                         {{"c", {"e0,bandwidth=999M"}}});
  CHECK(network.route("a", "c") == "a b c");
  CHECK(network.route("c", "a") == "c b a");
}

TEST_CASE("classes: each direction of a link has the cost of the end that it leaves") {
  ClassedNetwork network({"a c", "a b", "b c", "c d"}, "avoid=10.0.0.2-10.0.0.4", {{"a", {"e0,cost=3"}}});
  for (const uint8_t dscp : {uint8_t{0}, uint8_t{46}}) {
    CHECK(network.route("a", "c", dscp) == "a b c");
    CHECK(network.route("c", "a", dscp) == "c a");
  }
}

TEST_CASE("classes: parallel links are judged apart by bandwidth, and together by name") {
  const Words links{"a b bandwidth=10M", "a b bandwidth=1G cost=2", "a c cost=2", "c b cost=2"};
  SECTION("by bandwidth") {
    ClassedNetwork network(links, "min-bandwidth=1G");
    CHECK(network.first_link("a", "b", 0) == 0);
    CHECK(network.first_link("a", "b") == 1);
    CHECK(network.first_link("b", "a") == 1);
  }
  SECTION("by name") { CHECK(ClassedNetwork(links, "avoid=10.0.0.2-10.0.0.1").route("a", "b") == "a c b"); }
}

TEST_CASE("classes: on a LAN each pair of routers has the bandwidth of its own two ports") {
  ClassedNetwork network({"a b c", "b c bandwidth=1G cost=2"}, "min-bandwidth=1G",
                         {{"a", {"e0,bandwidth=1G"}}, {"c", {"e0,bandwidth=10M"}}});
  CHECK(network.route("a", "c", 0) == "a c");
  CHECK(network.route("a", "c") == "a b c");
  CHECK(network.first_link("b", "c") == 1);
}

}  // namespace sb::test
