#pragma once

#include "daemons/ipvpd/feeds.hpp"

namespace sb::ipvp {

// The receiving end of the peers' feeds. It hands paths to the Rib and prefixes to the edge, pulls the
// prefixes that did not come with a path, and opens each peer's window.
class Intake {
 public:
  Intake(Epoch self, Peers& peers, Rib& rib, Origins& origins, Edge& edge, Feeds& feeds, Outputs& outputs)
      : self_(self),
        peers_(peers),
        rib_(rib),
        origins_(origins),
        edge_(edge),
        feeds_(feeds),
        outputs_(outputs),
        pulls_(edge) {}

  // An update or prefixes. Returns false if it is malformed.
  bool handle(AdjacencyId from, const Message& message);
  // The peer's feed has ended or begins again, so it has forgotten its window and our pulls.
  void reset(AdjacencyId id);
  void forget(Epoch origin) { pulls_.forget(origin_id(origin)); }

 private:
  bool handle_entry(AdjacencyId from, const Entry& entry);
  bool handle_prefixes(AdjacencyId from, const proto::ipvp::Prefixes& prefixes);
  void pull(const std::optional<Pulls::Request>& request);

  Epoch self_;
  Peers& peers_;
  Rib& rib_;
  Origins& origins_;
  Edge& edge_;
  Feeds& feeds_;
  Outputs& outputs_;
  Pulls pulls_;
  std::map<AdjacencyId, uint64_t> consumed_;  // Bytes that the peer has not been told of.
};

}  // namespace sb::ipvp
