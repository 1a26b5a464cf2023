#include "libcore/graph/blocks.hpp"
#include "libcore/graph/shortest_paths.hpp"
#include "netns-lab/sim/studies.hpp"
#include "tests/support.hpp"

namespace sb::test {

TEST_CASE("shortest paths and cuts agree with Boost.Graph") {
  size_t compared = 0;
  for (uint64_t seed = 1; seed <= 200; ++seed) {
    const lab::Topology topology = lab::chaos_topology(seed);
    if (std::ranges::any_of(topology.links, &lab::Link::is_lan)) continue;
    CAPTURE(seed);
    ++compared;
    graph::Graph graph(topology.nodes.size());
    for (const lab::Link& link : topology.links) {
      graph.add({static_cast<uint32_t>(link.ends[0].node), static_cast<uint32_t>(link.ends[1].node),
                 link.ends[0].cost.value_or(1), link.ends[1].cost.value_or(1)});
    }
    const lab::Oracle oracle(topology);
    const graph::Blocks blocks(graph, graph.all_edges());
    const auto weak = oracle.weak_points();
    for (graph::EdgeId edge = 0; edge < graph.edge_count(); ++edge) {
      REQUIRE(blocks.is_bridge(edge) == std::ranges::binary_search(weak.bridges, edge));
    }
    const graph::SinkTree tree(graph, graph.all_edges(), 1);
    for (graph::Vertex from = 0; from < graph.size(); ++from) {
      REQUIRE(blocks.is_articulation_point(from) ==
              std::ranges::binary_search(weak.articulation_points, from));
      REQUIRE(tree.distance(from) == oracle.costs_to(1)[from]);
      std::set<graph::Vertex> on_path;
      for (graph::Vertex at = from; at != graph::kNone; at = tree.next(at)) on_path.insert(at);
      for (graph::Vertex other = 0; other < graph.size(); ++other)
        REQUIRE(tree.passes(from, other) == on_path.contains(other));
    }
  }
  CHECK(compared > 100);
}

}  // namespace sb::test
