#include "libcore/fib/fib.hpp"

#include "tests/support.hpp"

namespace sb::test {

TEST_CASE("the FIB reports each real change once, and a copy can follow it") {
  Fib fib;
  Fib copy;
  fib.groups.set(GroupId{1}, {.mtu = 1401});
  fib.groups.set(GroupId{2}, {.mtu = 1402});
  fib.set_route(parse_prefix("10.0.0.0/8"), GroupId{2});
  fib.set_route(parse_prefix("10.0.0.0/8"), GroupId{1});
  fib.set_route(parse_prefix("10.1.0.0/16"), GroupId{2});
  const FibChanges changes = fib.take_changes();
  CHECK(changes.routes.size() == 2);
  copy.follow(fib, changes);
  CHECK(copy.lookup(parse_address("10.1.2.3"))->mtu == 1402);
  CHECK(copy.lookup(parse_address("10.2.2.3"))->mtu == 1401);
  CHECK(copy.lookup(parse_address("a01::")) == nullptr);

  fib.set_route(parse_prefix("10.0.0.0/8"), GroupId{1});
  fib.labels.erase(Label{16});
  CHECK_FALSE(fib.has_changes());
  fib.erase_route(parse_prefix("10.1.0.0/16"));
  copy.follow(fib, fib.take_changes());
  CHECK(copy.lookup(parse_address("10.1.2.3"))->mtu == 1401);
}

TEST_CASE("traffic takes the first hop that is up, or else the first suspect") {
  const NextHops hops{{AdjacencyId{1}, {}}, {AdjacencyId{2}, {}}};
  const auto chosen = [&](Liveness first, Liveness second) {
    Fib fib;
    fib.adjacencies.set(AdjacencyId{1}, {.liveness = first});
    fib.adjacencies.set(AdjacencyId{2}, {.liveness = second});
    return fib.choose(hops) == nullptr ? 0 : raw(fib.choose(hops)->via);
  };
  using enum Liveness;
  CHECK(chosen(up, up) == 1);
  CHECK(chosen(suspect, up) == 2);
  CHECK(chosen(suspect, suspect) == 1);
  CHECK(chosen(suspect, down) == 1);
  CHECK(chosen(down, suspect) == 2);
  CHECK(chosen(down, down) == 0);
}

TEST_CASE("next hops keep those that share the traffic apart from their backups") {
  const auto hop = [](uint32_t via) { return Hop{AdjacencyId{via}, {}}; };
  const auto vias = [](std::span<const Hop> hops) {
    std::vector<uint32_t> numbers;
    for (const Hop& each : hops) numbers.push_back(raw(each.via));
    return numbers;
  };
  using Vias = std::vector<uint32_t>;
  NextHops hops{hop(1), hop(2), hop(3)};
  hops.add_sharing(hop(4));
  CHECK(vias(hops.sharing()) == Vias{1, 4});
  CHECK(vias(hops.backups()) == Vias{2, 3});
  CHECK(vias(hops) == Vias{1, 4, 2, 3});
  CHECK(hops != NextHops{hop(1), hop(4), hop(2), hop(3)});

  const NextHops one_left = hops.without([&](const Hop& each) { return each == hop(1); });
  CHECK(one_left == NextHops{hop(4), hop(2), hop(3)});
  CHECK(one_left.without([&](const Hop& each) { return each == hop(4); }) == NextHops{hop(2), hop(3)});
  CHECK(hops.without([](const Hop&) { return true; }).empty());
}

}  // namespace sb::test
