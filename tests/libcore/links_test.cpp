// The oracle for links is the wiring that the reports were made from, which the code under test never sees.

#include "libcore/graph/shortest_paths.hpp"
#include "libcore/topology/flooding.hpp"
#include "libcore/topology/link_map.hpp"
#include "libcore/types/random.hpp"
#include "netns-lab/sim/studies.hpp"
#include "tests/support.hpp"

namespace sb::test {
namespace {

using topology::Freshness;
using WiredMap = topology::DetailedMap<lab::EndId>;

// A report from every end to every other end of its link or LAN, shuffled. Each end has a port of its own.
std::vector<WiredMap::Report> reports_of_wiring(const lab::Topology& wiring, Random& random) {
  const auto port_of = [&](lab::EndId end) {
    const auto& ports = wiring.nodes[wiring.end(end).node].ports;
    return PortId{static_cast<uint32_t>(std::ranges::find(ports, end) - ports.begin())};
  };
  const auto vertex_of = [&](lab::EndId end) { return static_cast<graph::Vertex>(wiring.end(end).node); };
  std::vector<WiredMap::Report> reports;
  for (const lab::Node& node : wiring.nodes) {
    for (const lab::EndId near : node.ports) {
      for (size_t index = 0; index < wiring.links[near.link].ends.size(); ++index) {
        const lab::EndId far{near.link, index};
        if (far == near) continue;
        reports.push_back({{vertex_of(near), vertex_of(far), port_of(near), port_of(far)},
                           {.cost = wiring.end(near).cost.value_or(1)},
                           near});
        std::swap(reports.back(), reports[random.below(reports.size())]);
      }
    }
  }
  return reports;
}

WiredMap map_of_reports(size_t routers, std::vector<WiredMap::Report> reports) {
  std::vector<RouterId> ids;
  for (uint32_t id = 1; id <= routers; ++id) ids.push_back(RouterId{id});
  WiredMap map(ids);
  map.add_links(std::move(reports));
  return map;
}

struct Rumour {
  size_t author = 0;
  topology::Version edition;

  size_t origin() const { return author; }
  topology::Version version() const { return edition; }
};
using RumourMill = topology::Flooding<Rumour, size_t>;

// Routers that flood over a wiring. Whatever is on its way arrives in any order.
class RumourNetwork {
 public:
  RumourNetwork(const lab::Topology& wiring, uint64_t seed) : random_(seed) {
    for (size_t node = 0; node < wiring.nodes.size(); ++node) routers.emplace_back(wiring.nodes.size(), node);
    for (const lab::Link& link : wiring.links) {
      for (const lab::LinkEnd& near : link.ends) {
        for (const lab::LinkEnd& far : link.ends) {
          if (near.node == far.node) continue;
          routers[near.node].add_peer(far.node);
          channels.emplace(near.node, far.node);
        }
      }
    }
  }

  void spread(size_t router, const Rumour& rumour, std::optional<size_t> from = std::nullopt) {
    routers[router].spread(rumour, from, [&](size_t to, const Rumour& news) {
      on_their_way_.push_back({router, to, news});
      ++sent;
    });
  }
  void deliver(size_t at_most = SIZE_MAX) {
    for (; at_most > 0 && !on_their_way_.empty(); --at_most) {
      std::swap(on_their_way_.back(), on_their_way_[random_.below(on_their_way_.size())]);
      const Letter letter = on_their_way_.back();
      on_their_way_.pop_back();
      if (routers[letter.to].judge(letter.rumour.author, letter.rumour.edition) == Freshness::news)
        spread(letter.to, letter.rumour, letter.from);
    }
  }
  void lose_all() { on_their_way_.clear(); }

  std::vector<RumourMill> routers;
  std::set<std::pair<size_t, size_t>> channels;
  size_t sent = 0;

 private:
  struct Letter {
    size_t from;
    size_t to;
    Rumour rumour;
  };

  Random random_;
  std::vector<Letter> on_their_way_;
};

}  // namespace

TEST_CASE("a map of all reports has the wiring's distances and LANs, in whatever order they come") {
  size_t lans_seen = 0;
  for (uint64_t seed = 1; seed <= 100; ++seed) {
    CAPTURE(seed);
    const lab::Topology wiring = lab::chaos_topology(seed);
    Random random(seed);
    const WiredMap map = map_of_reports(wiring.nodes.size(), reports_of_wiring(wiring, random));
    REQUIRE(map == map_of_reports(wiring.nodes.size(), reports_of_wiring(wiring, random)));

    const graph::SinkTree tree(map.graph, map.graph.all_edges(), 0);
    const auto costs = lab::Oracle(wiring).costs_to(0);
    for (graph::Vertex from = 0; from < map.graph.size(); ++from) REQUIRE(tree.distance(from) == costs[from]);

    std::map<lab::LinkId, size_t> wired;
    for (lab::LinkId link = 0; link < wiring.links.size(); ++link) {
      const size_t ends = wiring.links[link].ends.size();
      if (ends > 2) wired[link] = ends * (ends - 1) / 2;
    }
    std::map<lab::LinkId, size_t> found;
    for (const auto& lan : map.find_lans()) {
      const lab::LinkId link = map.details(lan.front()).first.link;
      for (const graph::EdgeId edge : lan) REQUIRE(map.details(edge).first.link == link);
      REQUIRE(found.emplace(link, lan.size()).second);
    }
    REQUIRE(found == wired);
    lans_seen += found.size();
  }
  CHECK(lans_seen > 10);
}

TEST_CASE("a link is on the map once if both its ends report it, and otherwise not at all") {
  for (uint64_t seed = 1; seed <= 100; ++seed) {
    CAPTURE(seed);
    const lab::Topology wiring = lab::chaos_topology(seed);
    Random random(seed);
    std::vector<WiredMap::Report> told;
    // By the link or LAN, and the pair of routers on it.
    std::map<std::tuple<lab::LinkId, graph::Vertex, graph::Vertex>, int> witnesses;
    for (const WiredMap::Report& report : reports_of_wiring(wiring, random)) {
      const size_t copies = random.below(3);
      told.insert(told.end(), copies, report);
      const auto [low, high] = std::minmax(report.name.from, report.name.to);
      witnesses[{report.detail.link, low, high}] += copies == 0 ? 0 : 1;
    }
    std::erase_if(witnesses, [](const auto& entry) { return entry.second < 2; });

    const WiredMap map = map_of_reports(wiring.nodes.size(), told);
    REQUIRE(map.links.size() == witnesses.size());
    for (graph::EdgeId id = 0; id < map.links.size(); ++id) {
      const graph::Edge& edge = map.graph.edge(id);
      const lab::EndId a = map.detail_at(id, edge.a);
      const lab::EndId b = map.detail_at(id, edge.b);
      REQUIRE(a.link == b.link);
      REQUIRE(witnesses.erase({a.link, edge.a, edge.b}) == 1);
      REQUIRE(wiring.nodes[edge.a].ports[raw(map.port_at(id, edge.a))] == a);
      REQUIRE(wiring.nodes[edge.b].ports[raw(map.port_at(id, edge.b))] == b);
    }
  }
}

TEST_CASE("the two-way check does not mix parallel links up, nor join a router to itself") {
  const std::vector<topology::LinkName<std::string_view, std::string_view>> names{
      {"b", "a", "e1", "e0"}, {"a", "b", "e2", "e2"}, {"b", "a", "e3", "e3"},
      {"a", "a", "e4", "e5"}, {"a", "a", "e5", "e4"}, {"a", "b", "e0", "e1"}};
  CHECK(topology::two_way_links(names) == std::vector<topology::TwoWay>{{5, 0}});
}

TEST_CASE("a link has each end's cost, the lower MTU, and the lower of the bandwidths that are known") {
  const auto [near, far, common] = GENERATE(
      table<uint64_t, uint64_t, uint64_t>({{10, 20, 10}, {20, 10, 10}, {0, 20, 20}, {20, 0, 20}, {0, 0, 0}}));
  topology::LinkMap map({RouterId{1}, RouterId{2}});
  map.add_link({0, 1}, {3, Rate{near}, 9000}, {7, Rate{far}, 1400});
  CHECK(map.graph.edge(0) == graph::Edge{0, 1, 3, 7});
  CHECK(map.links.at(0).mtu == 1400);
  CHECK(map.links.at(0).bandwidth == Rate{common});
}

TEST_CASE("a constraint admits the links that meet all its conditions") {
  const auto ends = [](uint32_t a, uint32_t b) { return std::pair(RouterId{a}, RouterId{b}); };
  topology::LinkMap map({RouterId{1}, RouterId{2}, RouterId{3}});
  map.add_link({0, 1}, {.bandwidth = Rate{100}}, {});
  map.add_link({1, 0}, {.bandwidth = Rate{99}}, {});
  map.add_link({1, 2}, {}, {});
  using Mask = graph::EdgeMask;
  CHECK(map.admitted_by({}) == Mask{true, true, true});
  CHECK(map.admitted_by({.min_bandwidth = Rate{100}}) == Mask{true, false, false});
  CHECK(map.admitted_by({.only = {ends(1, 2)}}) == Mask{true, true, false});
  CHECK(map.admitted_by({.avoid = {ends(1, 2)}}) == Mask{false, false, true});
  CHECK(map.admitted_by({{ends(1, 2), ends(2, 3)}, {ends(2, 3)}, Rate{}}) == Mask{true, true, false});
  CHECK(map.vertex_of(RouterId{3}) == 2);
  CHECK(map.vertex_of(RouterId{0}) == graph::kNone);
}

TEST_CASE("flooding brings the newest record of every origin to every router, in any order of delivery") {
  for (uint64_t seed = 1; seed <= 30; ++seed) {
    CAPTURE(seed);
    RumourNetwork network(lab::chaos_topology(seed), seed);
    const size_t routers = network.routers.size();
    network.spread(0, {0, {1, 1}});
    network.deliver();
    // Every channel carries it, except back along those by which it first arrived.
    REQUIRE(network.sent == network.channels.size() - (routers - 1));

    Random random(seed);
    RumourMill::Digest newest{{0, {1, 1}}};
    const auto publish = [&] {
      for (int step = 0; step < 40; ++step) {
        const size_t author = random.below(routers);
        topology::Version& version = newest[author];
        version = random.chance(0.3) ? topology::Version{version.run + 1, 0}
                                     : topology::Version{version.run, version.sequence + 1};
        network.spread(author, {author, version});
        network.deliver(random.below(20));
      }
    };
    publish();
    network.deliver();
    for (const RumourMill& router : network.routers) REQUIRE(router.digest() == newest);

    // Digests make up for what is lost.
    publish();
    network.lose_all();
    for (const auto& [from, to] : network.channels) {
      for (const Rumour* rumour : network.routers[from].newer_than(network.routers[to].digest())) {
        REQUIRE(network.routers[to].judge(rumour->author, rumour->edition) == Freshness::news);
        network.spread(to, *rumour, from);
      }
    }
    network.deliver();
    for (const RumourMill& router : network.routers) REQUIRE(router.digest() == newest);
  }
}

TEST_CASE("flooding knows a rival, keeps to its limit, and forgets") {
  RumourMill mill(2, 0);
  std::vector<size_t> told;
  const auto tell = [&](size_t peer, const Rumour&) { told.push_back(peer); };
  mill.spread({0, {5, 5}}, std::nullopt, tell);
  CHECK(mill.judge(0, {5, 5}) == Freshness::stale);
  CHECK(mill.judge(0, {4, 9}) == Freshness::stale);
  CHECK(mill.judge(0, {6, 0}) == Freshness::rival);

  for (const size_t peer : {7U, 8U, 9U}) mill.add_peer(peer);
  mill.remove_peer(9);
  mill.spread({1, {1, 1}}, 7, tell);
  mill.repeat(1, tell);
  CHECK(told == std::vector<size_t>{8, 7, 8});
  CHECK(mill.judge(1, {1, 2}) == Freshness::news);
  CHECK(mill.judge(2, {1, 1}) == Freshness::no_room);

  mill.forget_if([](const Rumour& rumour) { return rumour.author == 1; });
  CHECK(mill.judge(1, {0, 0}) == Freshness::news);
  CHECK(mill.judge(2, {1, 1}) == Freshness::news);
}

}  // namespace sb::test
