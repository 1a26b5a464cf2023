// The worked examples and counts of the thesis.
#include "daemons/damd/balance.hpp"
#include "daemons/damd/height.hpp"
#include "tests/daemons/dam/network.hpp"

namespace sb::test {

TEST_CASE("DAM, Figure 7: partial reversal, step by step") {
  const auto height = [](uint32_t alpha, int64_t beta, uint32_t id) {
    return dam::Height{alpha, beta, RouterId{id}};
  };
  const dam::Height four = dam::reversed(height(0, 1, 4), std::vector{height(0, 2, 5)});
  const dam::Height five = dam::reversed(height(0, 2, 5), std::vector{four, height(0, 3, 6)});
  const dam::Height six = dam::reversed(height(0, 3, 6), std::vector{five, height(0, 4, 3)});
  CHECK(four == height(1, 1, 4));
  CHECK(five == height(1, 0, 5));
  CHECK(six == height(1, -1, 6));
}

TEST_CASE("DAM, Figure 7: running routers reach the same heights") {
  DamNetwork network(
      linked({"n1 n2", "n2 n3 cost=3", "n1 n4", "n4 n5", "n5 n6", "n6 n3 cost=2"}),
      {.flags = {GENERATE(as<std::string>(), "--repair=backups", "--repair=on-demand")}, .egresses = {"n1"}});
  network.cut("n4", "n1");
  network.simulator.wait(50ms);
  CHECK(network.tree("n4", "n1")["height"] == "{1,1,10.0.0.4}");
  CHECK(network.tree("n5", "n1")["height"] == "{1,0,10.0.0.5}");
  CHECK(network.tree("n6", "n1")["height"] == "{1,-1,10.0.0.6}");
  CHECK(network.tree("n3", "n1")["height"] == "{0,4,10.0.0.3}");
  CHECK(network.route("n4", "n1") == "n4 n5 n6 n3 n2 n1");
}

TEST_CASE("DAM, Figure 12: the tree follows the costs towards the egress") {
  // The second cost of each link is the thesis's. The first would give another tree.
  DamNetwork network(linked({"A B cost=1/3", "A E cost=9/2", "A F cost=9/1", "F G cost=1/4", "F E cost=9/3",
                             "E B cost=9/3", "E C cost=9/1", "E D cost=1/6", "E H cost=9/3", "E G cost=9/3",
                             "B C cost=9/2", "C D cost=9/2", "G H cost=9/2", "H D cost=9/1"}),
                     {.flags = {GENERATE(from_range(kDamCreations))}});
  network.require_sound();
  for (const auto& [router, cost] : std::map<std::string, uint64_t>{
           {"F", 1}, {"E", 2}, {"B", 3}, {"C", 3}, {"D", 5}, {"G", 5}, {"H", 5}}) {
    CHECK(network.simulator.forwarder().walk({network.node(router), network.node("A")}).cost == cost);
    CHECK(network.tree(router, "A")["height"] == fmt::format("{{0,{},{}}}", cost, network.id(router)));
  }
  CHECK(network.route("D", "A") == "D C E A");
}

TEST_CASE("DAM, Figures 25 and 26: one reversal, and two repairs side by side") {
  // All the other neighbours of 5 are upstream of it. Each has another link downhill.
  DamNetwork network(linked({"n10 n5", "n10 n3", "n5 n1", "n1 n3 cost=2", "n5 n4", "n4 n3 cost=2", "n5 n9",
                             "n9 n3 cost=2", "n5 n11", "n11 n3 cost=2"}),
                     {.flags = {"--repair=on-demand"}, .egresses = {"n10"}});
  REQUIRE(network.route("n1", "n10") == "n1 n5 n10");
  network.cut("n5", "n10");
  CHECK(network.messages_during(1ms) == MessageCounts{{"height_advertisement", 4}, {"query_propagate", 1}});
  network.simulator.wait(
      2500us);  // Three trips over a link in all. One repair after the other would take four.
  CHECK(network.route("n5", "n10") == "n5 n1 n3 n10");
  CHECK(network.tree("n5", "n10")["height"] == "{1,1,10.0.0.2}");
  CHECK(network.tree("n1", "n10")["height"] == "{0,2,10.0.0.4}");
}

TEST_CASE("DAM: a simple repair takes two messages on demand, and none with backups, at any size") {
  const int side = GENERATE(3, 9);
  const std::string repair = GENERATE(from_range(kDamRepairs));
  DamNetwork network(lab::load_topology(fmt::format("grid:{0}x{0}", side)),
                     {.flags = {repair}, .egresses = {"r1"}});
  const std::string corner = fmt::format("r{}", side * side);
  network.cut(corner, split_words(network.route(corner, "r1")).at(1));
  CHECK(network.messages_during(50ms) == (repair == "--repair=backups"
                                              ? MessageCounts{}
                                              : MessageCounts{{"query_propagate", 1}, {"heartbeat", 1}}));
  CHECK(network.route(corner, "r1").ends_with(" r1"));
}

TEST_CASE("DAM: one composite message heals all the trees that go through the same neighbour") {
  Words links{"x a", "a hub", "x b cost=2", "b hub"};
  Words egresses;
  for (int i = 0; i < 25; ++i) links.push_back("hub " + egresses.emplace_back(fmt::format("e{}", i)));
  DamNetwork network(linked(links), {.flags = {"--repair=on-demand"}, .egresses = egresses});
  network.cut("x", "a");
  CHECK(network.messages_during(50ms) == MessageCounts{{"query_propagate", 1}, {"heartbeat", 1}});
  for (const std::string& egress : egresses) CHECK(network.route("x", egress) == "x b hub " + egress);
}

TEST_CASE("DAM, Table 5: on demand, only a router with an upstream neighbour has a label") {
  if (lacks_datasets()) return;
  DamNetwork network(lab::load_topology(datasets() + "/nsfnet_14.gml"),
                     {.flags = {"--repair=on-demand", GENERATE(from_range(kDamCreations))}});
  std::set<std::pair<std::string, lab::NodeId>> in_transit;
  size_t labels = 0;
  for (lab::NodeId from = 0; from < 14; ++from) {
    labels += network.simulator.fib(from)->labels.size();
    for (lab::NodeId to = 0; to < 14; ++to) {
      const Words routers = split_words(path(network.simulator, {from, to}));
      if (routers.size() > 2) in_transit.emplace(routers[1], to);
    }
  }
  CHECK(labels == in_transit.size());
  CHECK(labels + 14 <= 391 / 4);  // The thesis counts a label at each egress too.
}

TEST_CASE("DAM-LB, 6.6: the threshold of the Toronto network") {
  CHECK(dam::balance_threshold(25, 25, 55) == 8);
}

}  // namespace sb::test
