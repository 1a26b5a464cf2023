// A protocol finds ways to origins. The edge maps prefixes onto them, and decides what this router announces.
//
//   policy, kernel routes ---> own announcements ---> poll_own()        for the protocol to spread
//   learn()     ---> origin -> announcements   --+
//   set_reach() ---> origin -> distance, group --+--> prefix -> group   in the FIB
//
// An origin claims its prefixes while it is reached, and the nearest claimant gets the route. Announcements
// and reach may come in either order. All the routes to an origin share one group, which is in the FIB while
// it has a route, so a change of hops or distance costs nothing for a prefix that only one origin claims.
//
// The edge is the only writer of its FIB's routes and groups.
#pragma once

#include "libcore/edge/announcements.hpp"
#include "libcore/edge/policy.hpp"
#include "libcore/edge/prefix_routes.hpp"

namespace sb {

// What becomes of a prefix that this router announces.
enum class OwnPrefixes : uint8_t {
  unrouted,   // It gets no route, whoever else announces it.
  discarded,  // A network gets a route without hops, lest a default route take what cannot be delivered here.
  routable,   // Another origin may have it, as when the operator names the prefixes of a path.
};

// What a protocol asks of its edge.
struct EdgeTraits {
  OwnPrefixes own_prefixes = OwnPrefixes::unrouted;
  // A change of our own prefixes is announced at once, but changes no route until apply_own_prefixes(). Two
  // routers that withdraw a prefix would otherwise route it to each other while they know no better.
  bool defers_own_prefixes = false;
  // Routes wait for install_some(), so that hellos need not wait for a million of them.
  bool installs_in_turns = false;
  // Where the versions of our announcements start. If our origin's id outlasts a restart, give the epoch.
  uint64_t first_version = 0;
};

class Edge {
 public:
  enum class Learned : uint8_t { malformed, nothing_new, news };

  // Whatever is learned or reached under the id `self` is ignored.
  Edge(Fib& fib, OriginId self, EdgePolicy policy, const EdgeTraits& traits = {});

  // What this router announces.

  // A policy that watches kernel routes takes effect with the next of those, which the driver then gives.
  void set_policy(EdgePolicy policy);
  void handle_kernel_routes(std::span<const KernelRoute> routes);
  // Our announcements, at the first call and after each change. Otherwise null.
  const Announcements* poll_own();
  const std::vector<Prefix>& own_prefixes() const { return own_prefixes_; }  // Sorted.
  // For an edge that defers them.
  void apply_own_prefixes();

  // What others announce.

  // Replaces what was known, whatever its version.
  void learn(OriginId id, const Announcements& announcements);
  // Takes the buckets that are later than ours. Returns false if one of those is malformed.
  bool learn_portion(OriginId id, const Announcements::Portion& portion);
  // Any origin's announcements, ours too, as bytes that a protocol carries without reading them.
  Bytes encode(OriginId id) const;
  // Takes such bytes, if they are of a later version than ours.
  Learned learn_encoded(OriginId id, ByteView bytes);

  // How they are reached.

  void set_reach(OriginId id, Distance distance, Group group);
  // Of an origin that is reached. It keeps its hops.
  void set_distance(OriginId id, Distance distance);
  // Its routes go, and its announcements stay.
  void lose_reach(OriginId id);
  // Both go, at once.
  void forget(OriginId id);

  // For an edge that installs in turns.

  void install_some();
  bool has_work() const { return !pending_.empty(); }
  bool has_work_for(OriginId id) const;

  // Questions.

  bool knows(OriginId id) const { return origins_.contains(id); }
  bool is_reached(OriginId id) const;
  // Empty for an unknown origin.
  const Announcements& announcements_of(OriginId id) const;
  // Those of its prefixes that it has won. Sorted.
  std::vector<Prefix> routed_to(OriginId id) const;
  // An origin keeps its group from its first reach until it is forgotten.
  std::optional<GroupId> group_of(OriginId id) const;
  std::optional<OriginId> origin_of(GroupId group) const { return routes_.origin_of(group); }
  size_t learned_prefixes() const { return learned_; }
  uint64_t refused_prefixes() const { return refused_; }  // For the policy's limit.
  const EdgePolicy& policy() const { return policy_; }
  // What the protocol must log, once, if its policy has a limit.
  std::optional<std::string> poll_error();

 private:
  using Bucket = Announcements::Bucket;
  using BucketKey = std::pair<OriginId, uint32_t>;

  struct Origin {
    Announcements announcements;
    GroupId group{};  // Zero until it is first reached.
    bool is_reached = false;
  };

  void set_own(std::vector<Prefix> prefixes);
  void review_claims(const std::vector<Prefix>& own_before, std::span<const Bucket> changed);
  void admit(OriginId id, Origin& origin, Bucket bucket);
  void set_reached(OriginId id, Origin& origin, bool is_reached);
  void mark_pending(OriginId id, const Origin& origin, uint32_t index);
  bool may_claim(const Prefix& prefix) const;
  size_t install(std::map<BucketKey, Bytes>::iterator pending);
  void finish_change();

  OriginId self_;
  EdgePolicy policy_;
  EdgeTraits traits_;
  PrefixRoutes routes_;
  std::vector<Prefix> own_prefixes_;
  std::optional<std::vector<Prefix>> applied_own_prefixes_;  // While a change is deferred.
  bool has_own_news_ = true;
  std::unordered_map<OriginId, Origin> origins_;
  // Claims are not stored a second time. A bucket has claimed what it had on offer when it was last
  // installed, less what was withheld then. Both lists are packed.
  std::map<BucketKey, Bytes> pending_;  // That offer, for the buckets that must be installed again.
  std::map<BucketKey, Bytes> withheld_;
  size_t learned_ = 0;
  uint64_t refused_ = 0;
  std::optional<std::string> error_;
};

}  // namespace sb
