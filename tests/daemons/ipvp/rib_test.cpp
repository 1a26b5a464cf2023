// The paper's experiments, with its assumptions: updates travel in rounds, and a router reads all before it
// sends.
#include "daemons/ipvpd/rib.hpp"

#include "daemons/ipvpd/settings.hpp"
#include "libcore/types/random.hpp"
#include "netns-lab/testbed/oracle.hpp"
#include "tests/support.hpp"

namespace sb::test {
namespace {

// The topology's first node is the destination, and only paths to it are exchanged.
class Rounds {
 public:
  static constexpr Epoch kDestination{1};

  explicit Rounds(lab::Topology topology, const ipvp::Rib::Settings& settings = {})
      : topology_(std::move(topology)), faults_(topology_) {
    for (size_t node = 0; node < topology_.nodes.size(); ++node)
      ribs_.emplace_back(Epoch{node + 1}, settings);
    for (lab::LinkId link = 0; link < topology_.links.size(); ++link) set_link(link, true);
    run();
  }

  void set_link(lab::LinkId link, bool up) {
    faults_.set_cut({link, 0}, up ? lab::Cut::none : lab::Cut::carrier);
    for (const size_t end : {0U, 1U}) {
      const lab::LinkEnd& own = topology_.end({link, end});
      const lab::NodeId other = topology_.end({link, 1 - end}).node;
      if (up) {
        ribs_[own.node].set_peer(id_of(other), Epoch{other + 1}, RouterId{raw(id_of(other))},
                                 own.cost.value_or(1));
        due_.emplace(own.node, other);
      } else {
        ribs_[own.node].remove_peer(id_of(other));
      }
    }
  }

  // Returns the updates between routers, as "round from>to path".
  Words run() {
    Words log;
    for (size_t round = 1; round < 1000; ++round) {
      for (lab::NodeId node = 0; node < ribs_.size(); ++node) {
        if (ribs_[node].select().paths.empty()) continue;
        for (const lab::EndId port : topology_.nodes[node].ports) {
          if (faults_.state(port).works()) due_.emplace(node, topology_.end({port.link, 1 - port.end}).node);
        }
      }
      if (due_.empty()) break;
      std::vector<std::tuple<lab::NodeId, lab::NodeId, ipvp::Entry>> sent;
      for (const auto& [from, to] : std::exchange(due_, {})) {
        if (ipvp::Entry entry; ribs_[from].write_entry(id_of(to), kDestination, entry))
          sent.emplace_back(from, to, entry);
      }
      for (const auto& [from, to, entry] : sent) {
        REQUIRE(ribs_[to].handle_entry(id_of(from), entry));
        if (from != 0) log.push_back(describe(round, from, to, entry));
      }
    }
    check_costs();
    return log;
  }

  size_t updates_after(lab::LinkId link, bool up) {
    set_link(link, up);
    return run().size();
  }

 private:
  static AdjacencyId id_of(lab::NodeId node) { return AdjacencyId{static_cast<uint32_t>(node + 1)}; }

  std::string describe(size_t round, lab::NodeId from, lab::NodeId to, const ipvp::Entry& entry) const {
    std::string text = fmt::format("{} {}>{}", round, topology_.nodes[from].name, topology_.nodes[to].name);
    for (const uint64_t router : entry.routers()) text += " " + topology_.nodes[router - 1].name;
    return text;
  }

  void check_costs() const {
    const auto best = lab::Oracle(topology_, faults_).costs_to(0);
    for (lab::NodeId node = 1; node < ribs_.size(); ++node) {
      const auto* route = ribs_[node].find(kDestination);
      CHECK((route != nullptr && route->via ? route->cost : lab::Oracle::kUnreachable) == best[node]);
    }
  }

  lab::Topology topology_;
  lab::Faults faults_;
  std::vector<ipvp::Rib> ribs_;
  std::set<std::pair<lab::NodeId, lab::NodeId>> due_;
};

// Link 0 joins the destination to r1. With `backup`, link 1 is a dearer way to r2.
lab::Topology with_destination(const std::string& source, bool backup) {
  const lab::Topology inner = lab::load_topology(source);
  Words links{"d r1"};
  if (backup) links.emplace_back("d r2 cost=50");
  for (lab::LinkId link = 0; link < inner.links.size(); ++link) links.push_back(inner.link_name(link));
  return linked(links);
}

}  // namespace

TEST_CASE("IPVP sends the updates of Table 1") {
  // From just below the wrap-around too.
  Rounds net(linked({"d 1", "1 2", "2 3", "2 4", "3 4 cost=3", "1 4 cost=9"}),
             {.first_sequence = GENERATE(0U, UINT32_MAX - 1, UINT32_MAX)});
  net.set_link(1, false);
  Words log = net.run();
  // The table leaves out what routers 1 and 4, and 3 and 4, tell each other of paths that neither takes.
  std::erase_if(log, [](const std::string& line) {
    return line.find("3>4") != std::string::npos || line.find(">1") != std::string::npos;
  });
  CHECK(log ==
        Words{"1 2>3", "1 2>4", "2 4>2 4 1 d", "2 4>3 4 1 d", "3 2>3 2 4 1 d", "3 3>2 3 4 1 d", "4 3>2"});
}

TEST_CASE("Tup, Tdown, Tlong and Tshort take few updates on rings, cliques and grids") {
  for (const size_t n : {4U, 6U, 9U, 16U}) {
    CAPTURE(n);
    Rounds clique(with_destination(fmt::format("clique:{}", n), false));
    CHECK(clique.updates_after(0, false) <= (n - 1) * (n - 1));
    CHECK(clique.updates_after(0, true) <= (n - 1) * (n - 1));
    Rounds backed(with_destination(fmt::format("clique:{}", n), true));
    CHECK(backed.updates_after(0, false) < 2 * (n - 1) * (n - 1));
    CHECK(backed.updates_after(0, true) <= 2 * (n - 1) * (n - 1));

    // The paper finds up to 3.5 updates for each peering.
    for (const std::string& source : {fmt::format("ring:{}", n), fmt::format("grid:{}x3", n)}) {
      for (const bool backup : {false, true}) {
        Rounds net(with_destination(source, backup));
        for (const bool up : {false, true})
          CHECK(2 * net.updates_after(0, up) <= 7 * lab::load_topology(source).links.size());
      }
    }
  }
}

TEST_CASE("without root causes, a clique bounces through paths that are all dead") {
  Rounds with(with_destination("clique:8", false));
  Rounds without(with_destination("clique:8", false), {.root_cause_notification = false});
  CHECK(without.updates_after(0, false) > 2 * with.updates_after(0, false));
}

TEST_CASE("measured latency ignores noise and follows a real change") {
  ipvp::LatencyCost latency;
  Random random(1);
  latency.add_sample(20ms);
  for (int i = 0; i < 500; ++i) {
    latency.add_sample(i % 50 == 0 ? 400ms : 17ms + random.up_to(6ms));
    REQUIRE(latency.cost() == 1000);
  }
  for (int i = 0; i < 50; ++i) latency.add_sample(60ms);
  CHECK(latency.cost() == Approx(3000).epsilon(0.25));
}

}  // namespace sb::test
