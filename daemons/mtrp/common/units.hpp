#pragma once

#include "daemons/mtrp/common/protocol.hpp"
#include "libcore/topology/flooding.hpp"
#include "proto/mtrp.pb.h"

namespace sb::mtrp {

using Advertisement = proto::mtrp::ProcessingUnitAdvertisement;

struct Unit {
  Epoch epoch{};
  RouterId id{};
  uint32_t priority = 0;
  uint64_t sequence = 0;
  uint32_t hops = 0;
  Instant expires;
  bool alive = false;
  std::optional<Peer> parent;  // The control path's next hop towards it.

  Epoch origin() const { return epoch; }
  topology::Version version() const { return {.sequence = sequence}; }
  // Everybody ranks alike, so everybody chooses the same PU without an election.
  auto rank() const { return std::tuple(priority, id, epoch); }
  Advertisement advertisement(Instant now) const;
};

// The processing units that have advertised themselves (paper, III-B).
//
// A router's parent always heard the current sequence number before the router did, so the control path has
// no loop. It repairs itself because a PU floods a new number whenever it hears of a lost link.
class Units {
 public:
  static constexpr size_t kMaxUnits = 64;

  using Send = std::function<void(Peer to, const Unit& unit)>;

  // Advertisements are passed on to these. A PU has none.
  void add_peer(Peer peer) { flooding_.add_peer(peer); }
  void remove_peer(Peer peer);
  bool has_peer(Peer peer) const { return flooding_.has_peer(peer); }

  topology::Freshness judge(const Advertisement& advertisement) const;
  // Stores and floods an advertisement that is news.
  const Unit& spread(const Advertisement& advertisement, Peer from, Instant now, const Send& send);
  void handle_deadline(Instant now);
  Instant next_deadline() const;

  const Unit* find(Epoch epoch) const { return flooding_.find(epoch); }
  const Unit* best() const;
  const std::map<Epoch, Unit>& all() const { return flooding_.all(); }
  Table view(Epoch active) const;

 private:
  topology::Flooding<Unit, Peer> flooding_{kMaxUnits};
};

}  // namespace sb::mtrp
