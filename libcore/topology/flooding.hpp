// Flooding: every router comes to hold the newest record of every origin.
//
//   origin -> record   the newest version that has been heard
//   peers              those who are told: neighbours, or whatever else a protocol can send to
//
// A record is passed on once, when it is news, to every peer but the one that it came from. That suffices
// because channels are reliable, provided that a new peer is sent all(). Peers that may have lost messages
// compare digests.
//
// A protocol brings its Record, which has origin() and version(), and the means of sending one.
#pragma once

#include <map>
#include <optional>
#include <ranges>
#include <set>
#include <utility>
#include <vector>

#include "libcore/types/basics.hpp"

namespace sb::topology {

struct Version {
  uint64_t run = 0;  // Zero where an origin's name or sequence tells its runs apart.
  uint64_t sequence = 0;

  auto operator<=>(const Version&) const = default;
};

enum class Freshness : uint8_t {
  stale,    // This version or a later one is held.
  news,     // It is to be spread.
  no_room,  // It would be, but its origin is one too many.
  // It has our name and is newer than our own record, so it must be outbid. It comes from before a restart
  // and a step of the clock, or from another router with our name.
  rival,
};

template <typename Record, typename Peer>
class Flooding {
 public:
  using Origin = decltype(std::declval<const Record&>().origin());
  using Digest = std::map<Origin, Version>;

  // `self` is for a router that is an origin itself.
  explicit Flooding(size_t max_origins, std::optional<Origin> self = std::nullopt)
      : max_origins_(max_origins), self_(self) {}

  void add_peer(const Peer& peer) { peers_.insert(peer); }
  void remove_peer(const Peer& peer) { peers_.erase(peer); }
  bool has_peer(const Peer& peer) const { return peers_.contains(peer); }

  // Of a record that has arrived. Most are stale, and need not be decoded.
  Freshness judge(const Origin& origin, const Version& version) const {
    const Record* held = find(origin);
    if (held != nullptr && version <= held->version()) return Freshness::stale;
    if (origin == self_) return Freshness::rival;
    return held != nullptr || records_.size() < max_origins_ ? Freshness::news : Freshness::no_room;
  }

  // Holds a record that is news, or our own, and calls send(peer, record) for each peer that must hear of it.
  template <typename Send>
  const Record& spread(Record record, const std::optional<Peer>& from, const Send& send) {
    const Origin origin = record.origin();
    const Record& held = records_.insert_or_assign(origin, std::move(record)).first->second;
    pass_on(held, from, send);
    return held;
  }
  // Sends a record to all once more, for those who have forgotten it.
  template <typename Send>
  void repeat(const Origin& origin, const Send& send) const {
    pass_on(records_.at(origin), std::nullopt, send);
  }

  Digest digest() const {
    Digest versions;
    for (const auto& [origin, record] : records_) versions.emplace(origin, record.version());
    return versions;
  }
  // What the peer that has this digest lacks.
  std::vector<const Record*> newer_than(const Digest& digest) const {
    std::vector<const Record*> newer;
    for (const auto& [origin, record] : records_) {
      const auto theirs = digest.find(origin);
      if (theirs == digest.end() || theirs->second < record.version()) newer.push_back(&record);
    }
    return newer;
  }

  // Forgets records and tells nobody. Any version of such an origin is then news.
  template <typename Predicate>
  void forget_if(const Predicate& is_obsolete) {
    std::erase_if(records_, [&](const auto& entry) { return is_obsolete(entry.second); });
  }

  const Record* find(const Origin& origin) const {
    const auto found = records_.find(origin);
    return found == records_.end() ? nullptr : &found->second;
  }
  const std::map<Origin, Record>& all() const { return records_; }
  // For what a protocol notes in its records. Their origins and versions must stay as they are.
  auto records() { return std::views::values(records_); }

 private:
  template <typename Send>
  void pass_on(const Record& record, const std::optional<Peer>& from, const Send& send) const {
    for (const Peer& peer : peers_) {
      if (peer != from) send(peer, record);
    }
  }

  size_t max_origins_;
  std::optional<Origin> self_;
  std::map<Origin, Record> records_;
  std::set<Peer> peers_;
};

}  // namespace sb::topology
