#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/connected_components.hpp>

#include "daemons/mtrp/pu/layers.hpp"
#include "libcore/control/control.hpp"
#include "libcore/dataplane/kernel/shared_groups.hpp"
#include "libcore/fib/fib_hold.hpp"
#include "libcore/wire/guards.hpp"
#include "tests/libcore/properties.hpp"
#include "tests/support.hpp"

// RC_ASSERT's own expansion trips this check.
// NOLINTBEGIN(bugprone-inc-dec-in-conditions)
namespace sb::test {
namespace {

Prefix some_prefix() {
  const auto bytes = *rc::gen::arbitrary<std::array<uint8_t, 16>>();
  const IpAddress address = IpAddress::from_bytes(kFamilies.at(some_below(2)), bytes.data());
  return Prefix::of(address, static_cast<uint8_t>(some_below(address.bits() + 1U)));
}

// Keys are few, so that edits meet.
void edit_at_random(Fib& fib) {
  const uint32_t key = 1 + some_below(6);
  const NextHops hops{{AdjacencyId{some_below(4)}, {Label{some_below(3)}}}};
  const Prefix prefix = Prefix::of(IpAddress::v4(key << 24), static_cast<uint8_t>(6 + key % 3));
  const std::array<std::function<void()>, 8> edits{
      [&] { fib.adjacencies.set(AdjacencyId{key}, {.liveness = static_cast<Liveness>(some_below(3))}); },
      [&] { fib.adjacencies.erase(AdjacencyId{key}); },
      [&] { fib.groups.set(GroupId{key}, {hops}); },
      [&] { fib.groups.erase(GroupId{key}); },
      [&] { fib.labels.set(Label{key}, hops); },
      [&] { fib.labels.erase(Label{key}); },
      [&] { fib.set_route(prefix, GroupId{1 + some_below(6)}); },
      [&] { fib.erase_route(prefix); }};
  edits.at(some_below(edits.size()))();
}

// Erases a group, or gives it a hop and some routes, at times too many to be shared.
void edit_group_at_random(Fib& fib) {
  const GroupId id{1 + some_below(5)};
  const auto prefix = [](uint32_t number) { return Prefix::host(IpAddress::v4(number)); };
  if (some_below(4) == 0) {
    for (uint32_t number = 0; number < 60; ++number) {
      const GroupId* holder = fib.routes().find(prefix(number));
      if (holder != nullptr && *holder == id) fib.erase_route(prefix(number));
    }
    fib.groups.erase(id);
    return;
  }
  fib.groups.set(id, {.hops = {{AdjacencyId{1 + some_below(3)}}}});
  const uint32_t first = some_below(40);
  for (uint32_t left = some_below(12); left > 0; --left) fib.set_route(prefix(first + left), id);
}

auto contents_of(const Fib& fib) {
  return std::tuple(fib.adjacencies.entries(), fib.groups.entries(), fib.labels.entries(),
                    fib.routes().entries());
}

// Each vertex's component under the mask, by Boost.Graph.
std::vector<int> components_of(const graph::Graph& graph, const graph::EdgeMask& edges) {
  boost::adjacency_list<boost::vecS, boost::vecS, boost::undirectedS> copy(graph.size());
  for (graph::EdgeId id = 0; id < edges.size(); ++id) {
    if (edges[id]) add_edge(graph.edge(id).a, graph.edge(id).b, copy);
  }
  std::vector<int> components(graph.size());
  connected_components(copy, components.data());
  return components;
}

graph::EdgeMask without_vertex(const graph::Graph& graph, graph::EdgeMask edges, graph::Vertex vertex) {
  for (const graph::Arc& arc : graph.arcs(vertex)) edges[arc.edge] = false;
  return edges;
}

}  // namespace

TEST_CASE("property: whatever is encoded is decoded") {
  CHECK(holds([](uint8_t protocol, uint64_t epoch, uint32_t sequence, const Bytes& body,
                 const Bytes& padding) {
    const wire::Header header{protocol, static_cast<wire::Kind>(1 + some_below(4)), Epoch{epoch}, sequence};
    const Bytes frame = wire::seal(header, body) + padding;
    const auto envelope = std::get<wire::Envelope>(wire::unseal(frame));
    RC_ASSERT((envelope.header == header && envelope.body == body));
  }));
  CHECK(holds([] {
    std::vector<Prefix> prefixes(some_below(20));
    std::ranges::generate(prefixes, some_prefix);
    RC_ASSERT((unpack_prefixes(pack_prefixes(prefixes)) == prefixes));
    for (const Prefix& prefix : prefixes) RC_ASSERT((parse_prefix(to_string(prefix)) == prefix));
  }));
  CHECK(holds([](const Words& words, int64_t number, bool flag) {
    const Reply reply{.error = join(words, ""), .report = {{"t", {"a", "b", "c"}, {{number, flag, words}}}}};
    RC_ASSERT((control::decode_request(control::encode_request(words).substr(wire::kHeaderSize)) == words));
    RC_ASSERT((control::decode_reply(control::encode_reply(reply).substr(wire::kHeaderSize)) == reply));
  }));
}

TEST_CASE("property: no bit of a signed frame can be changed") {
  CHECK(holds([](const wire::Key& key, const Bytes& body) {
    wire::Secrets secrets{{key}};
    const MacAddress from = MacAddress::from_number(2);
    const auto is_forged = [&](const Bytes& frame) {
      const auto envelope = wire::unseal(frame);
      return !std::holds_alternative<wire::Envelope>(envelope) ||
             wire::FrameGuard(secrets).check(std::get<wire::Envelope>(envelope), from, {}, {}).verdict ==
                 wire::FrameGuard::Outcome::Verdict::forged;
    };
    Bytes frame = wire::FrameGuard(secrets).seal({1, wire::Kind::segment}, body, from, {});
    RC_ASSERT(!is_forged(frame));
    char& byte = frame[some_below(frame.size())];
    byte = static_cast<char>(byte ^ 1 << some_below(8));
    RC_ASSERT(is_forged(frame));
  }));
}

TEST_CASE("property: the replay window takes each counter once, and any that is recent") {
  CHECK(holds([] {
    wire::ReplayWindow window(1000);
    std::set<uint64_t> taken{1000};
    for (int i = 0; i < 200; ++i) {
      const uint64_t latest = *taken.rbegin();
      const uint64_t reach = some_below(4) == 0 ? std::min<uint64_t>(latest, 1100) : 5;
      const uint64_t counter = latest - reach + some_below(2 * reach);
      const bool is_new =
          counter > 1000 && counter + wire::ReplayWindow::kSize > latest && taken.insert(counter).second;
      RC_ASSERT(window.admit(counter) == is_new);
    }
  }));
}

TEST_CASE("property: a FIB's differences make a copy equal to it, and a hold only adds") {
  CHECK(holds([] {
    using enum FibHold::Phase;
    Fib wanted;
    Fib installed;
    FibHold hold;
    FibHold::Phase phase = some_below(2) == 0 ? waiting : open;
    auto frozen = contents_of(installed);
    for (uint32_t step = some_below(40); step > 0; --step) {
      for (uint32_t edits = some_below(5); edits > 0; --edits) edit_at_random(wanted);
      const auto before = contents_of(installed);
      if (some_below(4) == 0) {
        if (phase != holding) frozen = before;
        phase = phase == holding ? lingering : std::array{holding, open}.at(some_below(2));
      }
      installed.follow(wanted, hold.pass(wanted, phase));
      if (phase == open) RC_ASSERT((contents_of(installed) == contents_of(wanted)));
      if (phase == lingering) {
        for (const auto& [label, hops] : get<2>(before)) RC_ASSERT(installed.labels.find(label) != nullptr);
        RC_ASSERT((installed.routes().entries() == wanted.routes().entries()));
      }
      if (phase != holding) continue;
      RC_ASSERT(
          (installed.groups.entries() == get<1>(frozen) && installed.routes().entries() == get<3>(frozen)));
      for (const auto& [label, hops] : get<2>(frozen))
        RC_ASSERT((installed.labels.entries().at(label) == hops));
      for (const auto& [id, adjacency] : get<0>(frozen))
        RC_ASSERT((installed.adjacencies.entries().at(id) == adjacency));
      for (const auto& [label, hops] : wanted.labels.entries())
        RC_ASSERT(installed.labels.find(label) != nullptr);
    }
  }));
}

TEST_CASE(
    "property: MTRP's layers connect all that the network does, and get round every failure that it can") {
  CHECK(holds([] {
    graph::Graph graph(2 + some_below(10));
    for (uint32_t edges = some_below(24); edges > 0; --edges) {
      const graph::Vertex a = some_below(graph.size());
      graph.add(
          {a, (a + 1 + some_below(graph.size() - 1)) % graph.size(), 1 + some_below(5), 1 + some_below(5)});
    }
    const auto whole = components_of(graph, graph.all_edges());
    const auto layers =
        mtrp::generate_layers(graph, graph.all_edges(), {}, {1 + some_below(4), 1 + some_below(2)});
    for (const graph::EdgeMask& layer : layers) RC_ASSERT(components_of(graph, layer) == whole);
    for (graph::EdgeId id = 0; id < graph.edge_count(); ++id) {
      graph::EdgeMask rest = graph.all_edges();
      rest[id] = false;
      const bool is_avoided =
          std::ranges::any_of(layers, [&](const graph::EdgeMask& layer) { return !layer[id]; });
      RC_ASSERT(is_avoided == (components_of(graph, rest) == whole));
    }
    const graph::Vertex failed = some_below(graph.size());
    const graph::Vertex from = some_below(graph.size());
    const auto survivors = components_of(graph, without_vertex(graph, graph.all_edges(), failed));
    for (graph::Vertex to = 0; to < graph.size(); ++to) {
      const bool has_a_way = to == from || std::ranges::any_of(layers, [&](const graph::EdgeMask& layer) {
                               const auto parts = components_of(graph, without_vertex(graph, layer, failed));
                               return parts[from] == parts[to];
                             });
      RC_ASSERT(has_a_way == (survivors[from] == survivors[to]));
    }
  }));
}

TEST_CASE("a kernel that follows the shared groups has every route on the FIB's hops, and no spare group") {
  CHECK(holds([] {
    Fib fib;
    kernel::SharedGroups shared(fib);
    std::map<GroupId, NextHops> kernel_groups;
    std::map<Prefix, GroupId> kernel_routes;
    for (int turn = 0; turn < 12; ++turn) {
      for (int edit = 0; edit < 3; ++edit) edit_group_at_random(fib);
      const FibChanges changes = shared.translate(fib.take_changes());
      for (const GroupId id : changes.groups) {
        kernel_groups.erase(id);
        if (const Group* group = shared.find(id)) kernel_groups[id] = group->hops;
      }
      for (const Prefix& prefix : changes.routes) {
        kernel_routes.erase(prefix);
        if (const GroupId* id = fib.routes().find(prefix)) kernel_routes[prefix] = shared.holder_of(*id);
      }
      RC_ASSERT(kernel_routes.size() == fib.routes().size());
      for (const auto& [prefix, id] : kernel_routes) {
        const bool is_right =
            kernel_groups.at(id) == fib.groups.find(*fib.routes().find(prefix))->hops &&
            (!shared.is_shared(id) || std::ranges::count(shared.routes_of(id), prefix) == 1);
        RC_ASSERT(is_right);
      }
      std::set<GroupId> holders;
      for (const auto& entry : fib.groups.entries()) holders.insert(shared.holder_of(entry.first));
      RC_ASSERT(holders.size() == kernel_groups.size());
    }
  }));
}

}  // namespace sb::test
// NOLINTEND(bugprone-inc-dec-in-conditions)
