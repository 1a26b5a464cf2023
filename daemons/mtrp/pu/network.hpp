#pragma once

#include <memory>

#include "libcore/fib/hop.hpp"
#include "libcore/graph/graph.hpp"

namespace sb::mtrp {

// The paper's real topology (RTOP): the routers that the PU can reach, and the links that both ends report.
struct Network {
  struct Router {
    RouterId id{};
    Epoch epoch{};
    Bytes prefixes;

    bool operator==(const Router&) const = default;
  };
  struct End {
    AdjacencyId adjacency{};
    PortId port{};
    std::string interface;

    bool operator==(const End&) const = default;
  };
  struct Link {
    End a;
    End b;
    Rate bandwidth{};
    uint32_t lan =
        graph::kNone;  // A shared LAN is a link for each pair of its routers, and they fail together.

    bool operator==(const Link&) const = default;
  };

  std::vector<Router> routers;  // By vertex, in order of id.
  std::vector<Link> links;      // By edge.
  std::vector<std::vector<graph::EdgeId>> lans;
  graph::Graph graph;
  uint32_t link_mtu = UINT16_MAX;

  const End& end_at(graph::EdgeId edge, graph::Vertex vertex) const {
    return graph.edge(edge).a == vertex ? links[edge].a : links[edge].b;
  }
  bool operator==(const Network&) const = default;
};

}  // namespace sb::mtrp
