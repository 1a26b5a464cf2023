#pragma once

#include "daemons/mtrp/common/protocol.hpp"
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

  // Returns the unit if the advertisement is news, and so must be passed on.
  const Unit* learn(const Advertisement& advertisement, Peer from, Instant now);
  void lose_peer(Peer peer);
  void handle_deadline(Instant now);
  Instant next_deadline() const;

  const Unit* find(Epoch epoch) const;
  const Unit* best() const;
  const std::map<Epoch, Unit>& all() const { return units_; }
  Table view(Epoch active) const;

 private:
  std::map<Epoch, Unit> units_;
};

}  // namespace sb::mtrp
