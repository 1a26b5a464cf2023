#pragma once

#include <set>

#include "libcore/fib/prefix_routes.hpp"
#include "proto/ipvp.pb.h"

namespace sb::ipvp {

// The prefixes of each originating router, and their routes. Paths are the Rib's business: a failure changes
// one FIB group for each origin, and touches no prefix.
class Origins {
 public:
  struct Bucket {
    uint32_t index = 0;
    uint32_t count = 0;
    uint64_t version = 0;
    Bytes prefixes;
    Bytes installed;
  };
  struct Origin {
    RouterId id{};
    GroupId group{};
    uint64_t version = 0;
    size_t count = 0;
    std::vector<Bucket> buckets;  // By index.
    bool is_routed = false;
    std::optional<AdjacencyId> pulling_from;
    std::vector<std::pair<AdjacencyId, uint64_t>> ahead;  // Peers that have a later version.
  };

  Origins(Epoch self, RouterId id, Fib& fib, size_t limit);

  // The prefixes are sorted and distinct. Returns whether they have changed.
  bool set_own(std::vector<Prefix> prefixes);
  // Returns false if the message is malformed.
  bool store(Epoch epoch, const proto::ipvp::Prefixes& message);
  static void write_bucket(const Bucket& bucket, proto::ipvp::Prefixes& message);

  void route(Epoch epoch, Group group, uint64_t cost);
  // It keeps its hops for the moment, but loses any prefix that another origin has too.
  void demote(Epoch epoch);
  void unroute(Epoch epoch);
  // Writes some of the waiting routes: few enough that hellos do not wait for a million of them.
  void install_some();
  bool has_work() const { return !pending_.empty(); }
  // Returns false while its routes are still being removed.
  bool erase(Epoch epoch);

  Origin& at(Epoch epoch) { return origins_[epoch]; }
  Origin* find(Epoch epoch);
  const std::unordered_map<Epoch, Origin>& all() const { return origins_; }
  std::unordered_map<Epoch, Origin>& all() { return origins_; }
  size_t learned() const { return learned_; }
  uint64_t refused() const { return refused_; }

 private:
  static Bucket& bucket_of(Origin& origin, uint32_t index);
  size_t install(Origin& origin, Bucket& bucket);

  Epoch self_;
  Fib& fib_;
  PrefixRoutes routes_;
  size_t limit_;
  std::vector<Prefix> own_;
  std::unordered_map<Epoch, Origin> origins_;
  std::set<std::pair<Epoch, uint32_t>> pending_;
  size_t learned_ = 0;
  uint64_t refused_ = 0;
  uint32_t last_group_ = 0;
};

}  // namespace sb::ipvp
