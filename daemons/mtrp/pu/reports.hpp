#pragma once

#include "daemons/mtrp/common/protocol.hpp"
#include "daemons/mtrp/pu/network.hpp"
#include "proto/mtrp.pb.h"

namespace sb::mtrp {

// The last that a router has told the PU.
struct RouterReport {
  proto::mtrp::NeighborAdvertisement neighbors;
  uint64_t neighbors_serial = 0;
  bool acknowledged = false;
  proto::mtrp::Acknowledgement tables;
  uint64_t tables_serial = 0;
  Instant last_in_use;
};
using Reports = std::map<Epoch, RouterReport>;

bool is_well_formed(const proto::mtrp::NeighborAdvertisement& advertisement);

// How a message reaches a router.
struct ControlRoute {
  Peer gateway;
  std::vector<AdjacencyId> hops;  // The first one last.
};

// What the reports add up to, seen from the routers that the PU is attached to.
class Survey {
 public:
  Survey() = default;
  Survey(const Reports& reports, const std::map<Peer, Epoch>& gateways);

  const Network& network() const { return network_; }
  bool contains(Epoch router) const { return vertex_of(router) != graph::kNone; }
  // Neighbours that somebody names, but that have not reported. Tables made now would leave them out.
  const std::vector<Epoch>& missing() const { return missing_; }
  // For a router of the network or a missing one.
  ControlRoute route_to(Epoch router) const;

 private:
  struct Reached {
    Peer via;  // A gateway, or the parent's adjacency.
    std::optional<Epoch> parent;
    graph::Vertex vertex = graph::kNone;
  };

  std::vector<Epoch> explore(const Reports& reports, const std::map<Peer, Epoch>& gateways);
  void add_routers(const Reports& reports, const std::vector<Epoch>& found);
  void add_links(const Reports& reports);
  graph::Vertex vertex_of(Epoch router) const;

  std::map<Epoch, Reached> reached_;
  std::vector<Epoch> missing_;
  Network network_;
};

}  // namespace sb::mtrp
