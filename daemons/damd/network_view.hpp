#pragma once

#include "daemons/damd/link_states.hpp"
#include "libcore/graph/shortest_paths.hpp"
#include "libcore/topology/link_map.hpp"

namespace sb::dam {

// The database at one moment, as a graph of the links that both ends report, and all that is computed from
// it.
class NetworkView {
 public:
  // What a route must keep off, beyond what its constraint forbids.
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
  bool reaches(RouterId router, const Constraint& constraint) const;
  // The reverse Dijkstra of 3.2.2, rooted here, in preorder. Branches that only transit routers are on are
  // cut.
  Steps own_tree(const Constraint& constraint) const;
  // The shortest path from this router. Empty if there is none.
  Steps route_to(RouterId egress, const Constraint& constraint, const Detour& detour = {}) const;

  const std::optional<Bypass>& bypass(const Link& link, const Constraint& constraint) const;

  // These three cover only what this router can reach.
  uint32_t mtu() const { return mtu_; }
  size_t routers() const { return reachable_routers_; }
  size_t links() const { return reachable_links_; }

 private:
  // Each end of a link may have a label that sends a packet over it.
  using Map = topology::DetailedMap<std::optional<Label>>;

  static Map map_of(const LinkStates& database);
  Step step(graph::Vertex from, graph::EdgeId edge) const;
  std::optional<Bypass> find_bypass(const Link& link, const Constraint& constraint) const;
  void exclude(const Detour& detour, graph::EdgeMask& mask) const;

  Map map_;
  graph::Vertex self_;
  std::vector<bool> transit_;
  std::optional<graph::SinkTree> outward_;
  mutable std::map<Constraint, graph::SinkTree> constrained_;  // Many egresses share one constraint.
  mutable std::map<std::pair<AdjacencyId, Constraint>, std::optional<Bypass>> bypasses_;
  uint32_t mtu_ = topology::kLargestMtu;
  size_t reachable_routers_ = 0;
  size_t reachable_links_ = 0;
};

}  // namespace sb::dam
