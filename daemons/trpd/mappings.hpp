#pragma once

#include <set>

#include "daemons/trpd/claims.hpp"
#include "daemons/trpd/peer.hpp"
#include "libcore/edge/edge.hpp"
#include "libcore/report/table.hpp"

namespace sb::trp {

// Which prefixes lie beneath this router, and by which digits. They are registered with the primary parent
// only, so each router knows its own subtree, and hands every other packet upward.
//
// When a child is lost or moves, its registrations go stale but stay for a while, and follow the backup hops.
// A fresh registration anywhere beats them, so traffic moves over without a gap.
class Mappings {
 public:
  // Of what one child registers.
  static constexpr size_t kMaxOrigins = 1 << 18;
  static constexpr size_t kMaxPrefixes = kMaxPackedPrefixes;

  Mappings(RouterId self, Edge& edge, Outbox& outbox);

  // Takes any news of our own prefixes from the edge.
  void refresh_own();
  // `is_inside`: the child is in our cloud, so the outside sees its prefixes at our own address.
  bool handle_registrations(AdjacencyId child, const proto::trp::Registrations& message, bool is_inside);
  // Without a way left to reach the child, its registrations go at once.
  void retire(AdjacencyId child, bool is_reachable, Instant now);
  void set_hops(AdjacencyId child, const NextHops& hops, uint32_t digit);
  // `padding` is the number of zeros that end our address.
  void set_parent(std::optional<AdjacencyId> parent, size_t padding);
  // Tells the edge and the parent. Returns whether any prefix has come or gone.
  bool update(uint32_t mtu, Instant now);
  // Tells each child of the prefixes within its own that it must hand upward all the same.
  void send_exceptions(const Fib& fib);

  std::vector<AdjacencyId> children() const;
  bool has_backup(AdjacencyId child) const;
  std::vector<Prefix> prefixes(bool stale) const;
  Instant next_deadline() const;
  void add_rows(Table& table, const Digits& own_address) const;

 private:
  using BranchId = uint32_t;

  struct Registration {
    Digits digits;
    std::vector<Prefix> prefixes;
    bool stale = false;

    bool operator==(const Registration&) const = default;
  };
  struct Branch {
    NextHops hops;
    uint32_t digit = 0;
    bool is_inside = false;
    Instant expires = kNever;
    std::set<RouterId> origins;
    size_t prefixes = 0;
    Bytes exceptions;
  };
  struct Origin {
    OriginId place{};
    std::map<BranchId, Registration> offers;
    BranchId chosen = 0;
    Registration passed_on;  // From us down.
  };

  std::map<BranchId, std::vector<Prefix>> find_exceptions(const Fib& fib) const;
  void note_twin();
  void refresh(RouterId id, uint32_t mtu);
  void register_with_parent(const std::set<RouterId>& origins);

  RouterId self_;
  Registration own_;
  Edge& edge_;
  Outbox& outbox_;
  std::map<AdjacencyId, BranchId> live_;
  std::map<BranchId, Branch> branches_;
  std::map<RouterId, Origin> origins_;
  std::set<RouterId> touched_;
  std::set<RouterId> unsent_;
  std::optional<AdjacencyId> parent_;
  size_t padding_ = 0;
  uint32_t mtu_ = 0;
  uint32_t last_id_ = 0;
};

}  // namespace sb::trp
