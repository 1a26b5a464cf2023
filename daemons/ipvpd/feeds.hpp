#pragma once

#include "daemons/ipvpd/origins.hpp"
#include "daemons/ipvpd/peers.hpp"
#include "libcore/edge/spreading.hpp"

namespace sb::ipvp {

// A peer gets no more until it has dealt with this much.
inline constexpr uint64_t kWindow = 256 << 10;

// What the peer of each open session has still to hear. A feed names origins, so a slow peer holds no queue
// of messages.
class Feeds {
 public:
  Feeds(Peers& peers, Rib& rib, const Origins& origins, const Edge& edge)
      : peers_(peers), rib_(rib), origins_(origins), edge_(edge) {}

  // It sends nothing until it is started.
  void add(AdjacencyId id) { feeds_.try_emplace(id); }
  // From the beginning: the whole table, and then an end.
  void start(AdjacencyId id);
  void stop(AdjacencyId id);
  void erase(AdjacencyId id) { feeds_.erase(id); }

  // Its path or its prefixes have changed.
  void announce(Epoch origin);
  void handle_consumed(AdjacencyId id, uint64_t bytes);
  void handle_pull(AdjacencyId id, const proto::ipvp::Pull& pull);
  // As much as the windows allow. Returns the most paths that went to one peer.
  size_t send();

  bool is_running(AdjacencyId id) const { return feeds_.contains(id) && feeds_.at(id).is_running; }
  bool has_sent_table(AdjacencyId id) const { return is_running(id) && !feeds_.at(id).owes_end; }
  size_t waiting_origins(AdjacencyId id) const {
    return feeds_.contains(id) ? feeds_.at(id).unsent.size() : 0;
  }

 private:
  struct Feed {
    bool is_running = false;
    bool owes_end = false;
    std::vector<Epoch> unsent;
    Transfers transfers;
    uint64_t unconsumed = 0;
  };

  size_t send_paths(AdjacencyId id, Feed& feed);
  void add_entry(AdjacencyId to, Epoch origin, proto::ipvp::Update& update);
  void send_prefixes(AdjacencyId id, Feed& feed);

  Peers& peers_;
  Rib& rib_;
  const Origins& origins_;
  const Edge& edge_;
  std::map<AdjacencyId, Feed> feeds_;
};

}  // namespace sb::ipvp
