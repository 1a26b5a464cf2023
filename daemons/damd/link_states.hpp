// The link-state database, which the thesis borrows from OSPF (3.2). It plans trees and tells a partition
// from a detour. No repair waits for it.
#pragma once

#include <map>
#include <memory>

#include "daemons/damd/protocol.hpp"

namespace sb::dam {

// What a router says about its trees. It holds for a whole run.
struct Egress {
  uint64_t run = 0;
  std::vector<Prefix> prefixes;
  Creation creation = Creation::edge;
  Repair repair = Repair::backups;
  std::vector<pb::Service> services;  // The first is for ordinary traffic. None if it announces nothing.
};

class NetworkView;

class LinkStates {
 public:
  static constexpr size_t kMaxRouters = 100'000;

  struct Entry {
    pb::LinkState state;
    std::shared_ptr<const Egress> egress;
    Instant unreachable_since = kNever;
  };
  enum class News : uint8_t { none, refreshed, links_changed, new_run, no_room };

  News learn(const pb::LinkState& state);
  // Notes who is out of reach. Returns those who are back after so long that others may have forgotten them.
  std::vector<RouterId> compare_with(const NetworkView& view, Instant now);
  // Forgets the routers that have been out of reach since then, and returns them.
  std::vector<RouterId> purge(Instant since);
  Instant longest_unreachable() const;

  const Entry* find(RouterId router) const;
  const std::map<RouterId, Entry>& all() const { return entries_; }

 private:
  std::map<RouterId, Entry> entries_;
};

}  // namespace sb::dam
