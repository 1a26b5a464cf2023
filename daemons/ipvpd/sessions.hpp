#pragma once

#include "daemons/ipvpd/peers.hpp"

namespace sb::ipvp {

// The session with each peer: introductions, requests for its table, keepalives and the hold timer. A session
// outlives a change of carrier, after which both ends ask for the table again.
class Sessions {
 public:
  struct Session {
    Epoch epoch{};  // Zero until the peer has introduced itself.
    Duration hold_time{};
    Instant last_heard;
    Instant keepalive_at;
    Instant ask_at = kNever;  // While we wait for its table to begin.
    uint64_t asked = 0;       // The number of our last request for it.
    uint64_t answered = 0;

    bool is_open() const { return epoch != Epoch{}; }
    bool awaits_table() const { return ask_at != kNever; }
    Instant expiry() const { return is_open() ? last_heard + hold_time : kNever; }
  };

  // The settings are read at each use.
  Sessions(RouterId self, Epoch epoch, const Settings& settings, Peers& peers)
      : self_(self), epoch_(epoch), settings_(settings), peers_(peers) {}

  void note_heard(AdjacencyId id, Instant now) { sessions_[id].last_heard = now; }
  // For an open and a begin alike. Returns false, and changes nothing, if it is malformed.
  bool introduce(AdjacencyId id, const proto::ipvp::Open& open, Instant now);
  void handle_begin(AdjacencyId id) { sessions_.at(id).ask_at = kNever; }
  // Returns whether it has sent a begin, which our table must follow. `is_fed`: the peer is getting that now.
  bool handle_request(AdjacencyId id, const proto::ipvp::Open& open, bool is_fed, Instant now);
  // Returns the round trip, if this echoes one of ours.
  std::optional<Duration> handle_keepalive(AdjacencyId id, const proto::ipvp::Keepalive& keepalive,
                                           Instant now);
  void ask_again(AdjacencyId id, Instant now) { sessions_[id].ask_at = now; }
  // Sends the request or keepalive that is due. Returns when the next is, or the hold timer ends.
  Instant tend(AdjacencyId id, Instant now);
  void end(AdjacencyId id) { sessions_.erase(id); }

  // One that is not open, if there is none.
  const Session& of(AdjacencyId id) const;

 private:
  void write_open(const Session& session, proto::ipvp::Open& open) const;
  void ask(AdjacencyId id, Session& session, bool both_ways, Instant now);

  RouterId self_;
  Epoch epoch_;
  const Settings& settings_;
  Peers& peers_;
  std::map<AdjacencyId, Session> sessions_;
  uint64_t last_request_ = 0;
};

}  // namespace sb::ipvp
