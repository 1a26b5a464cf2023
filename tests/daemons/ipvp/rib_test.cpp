#include "daemons/ipvpd/rib.hpp"

#include "daemons/ipvpd/costs.hpp"
#include "daemons/ipvpd/lab/rounds.hpp"
#include "libcore/types/random.hpp"
#include "tests/support.hpp"

namespace sb::test {

TEST_CASE("IPVP sends the updates of Table 1") {
  // From just below the wrap-around too.
  lab::IpvpRounds net(linked({"d 1", "1 2", "2 3", "2 4", "3 4 cost=3", "1 4 cost=9"}),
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
    lab::IpvpRounds clique(lab::with_destination(fmt::format("clique:{}", n), false));
    CHECK(clique.updates_after(0, false) <= (n - 1) * (n - 1));
    CHECK(clique.updates_after(0, true) <= (n - 1) * (n - 1));
    lab::IpvpRounds backed(lab::with_destination(fmt::format("clique:{}", n), true));
    CHECK(backed.updates_after(0, false) < 2 * (n - 1) * (n - 1));
    CHECK(backed.updates_after(0, true) <= 2 * (n - 1) * (n - 1));

    // The paper finds up to 3.5 updates for each peering.
    for (const std::string& source : {fmt::format("ring:{}", n), fmt::format("grid:{}x3", n)}) {
      for (const bool backup : {false, true}) {
        lab::IpvpRounds net(lab::with_destination(source, backup));
        for (const bool up : {false, true})
          CHECK(2 * net.updates_after(0, up) <= 7 * lab::load_topology(source).links.size());
      }
    }
  }
}

TEST_CASE("without root causes, a clique bounces through paths that are all dead") {
  lab::IpvpRounds with(lab::with_destination("clique:8", false));
  lab::IpvpRounds without(lab::with_destination("clique:8", false), {.root_cause_notification = false});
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
