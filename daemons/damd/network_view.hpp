#pragma once

#include "daemons/damd/link_states.hpp"
#include "libcore/graph/shortest_paths.hpp"

namespace sb::dam {

using Constraints = pb::Service::Constraints;

bool admits(const Constraints& constraints, RouterId a, RouterId b, Rate bandwidth);

// The database at one moment, as a graph of the links that both ends report, and all that is computed from
// it.
class NetworkView {
 public:
  // What a route must keep off, beyond what its constraints forbid.
  struct Detour {
    std::vector<std::pair<RouterId, PortId>> ports;
    std::optional<RouterId> router;
    std::vector<Step> links;  // Of this router.
  };

  // A way round one link to the router at its far end. It needs no signalling: each label names the next
  // link.
  struct Bypass {
    Step first;
    LabelStack labels;  // With room for one more.
  };

  NetworkView(RouterId self, const LinkStates& database);

  // From this router. Nothing if there is no path.
  std::optional<uint64_t> distance_to(RouterId router) const;
  bool reaches(RouterId router, const Constraints& constraints) const;
  // The reverse Dijkstra of 3.2.2, rooted here, in preorder. Branches that only transit routers are on are
  // cut.
  Steps own_tree(const Constraints& constraints) const;
  // The shortest path from this router. Empty if there is none.
  Steps route_to(RouterId egress, const Constraints& constraints, const Detour& detour = {}) const;

  const std::optional<Bypass>& bypass(const Link& link, const Constraints& constraints) const;

  // These three cover only what this router can reach.
  uint32_t mtu() const { return mtu_; }
  size_t routers() const { return reachable_routers_; }
  size_t links() const { return reachable_links_; }

 private:
  struct EdgeDetail {
    PortId port_a;
    PortId port_b;
    Rate bandwidth;
    uint32_t mtu;
    std::optional<Label> label_a;
    std::optional<Label> label_b;
  };

  void add_edges(const pb::LinkState& state, const LinkStates& database);
  graph::Vertex vertex_of(RouterId router) const;  // graph::kNone if it is unknown.
  graph::EdgeMask admitted(const Constraints& constraints) const;
  Step step(graph::Vertex from, graph::EdgeId edge) const;
  std::optional<Bypass> find_bypass(const Link& link, const Constraints& constraints) const;
  void exclude(const Detour& detour, graph::EdgeMask& mask) const;

  std::vector<RouterId> routers_;  // Sorted, so that every router breaks ties alike.
  std::vector<bool> transit_;
  graph::Vertex self_ = 0;
  graph::Graph graph_;
  std::vector<EdgeDetail> details_;
  std::optional<graph::SinkTree> outward_;
  mutable std::map<Bytes, graph::SinkTree> constrained_;  // Many egresses share the same constraints.
  mutable std::map<std::pair<AdjacencyId, Bytes>, std::optional<Bypass>> bypasses_;
  uint32_t mtu_ = UINT16_MAX;
  size_t reachable_routers_ = 0;
  size_t reachable_links_ = 0;
};

}  // namespace sb::dam
