#include "libcore/edge/edge.hpp"

namespace sb {
namespace {

constexpr size_t kPrefixesPerTurn = 8192;
constexpr size_t kEncodedVersionSize = sizeof(uint64_t);

// The buckets that turn one set of prefixes into another.
std::vector<Announcements::Bucket> changed_buckets(const Announcements& before, const Announcements& after) {
  std::vector<Announcements::Bucket> changed;
  for (const auto& bucket : before.buckets()) {
    if (bucket.count != 0 && after.find(bucket.index) == nullptr)
      changed.push_back({.index = bucket.index, .version = after.version()});
  }
  for (const auto& bucket : after.buckets()) {
    const auto* old = before.find(bucket.index);
    if (old == nullptr || old->prefixes != bucket.prefixes) changed.push_back(bucket);
  }
  return changed;
}

std::vector<Prefix> without_prefixes(const std::vector<Prefix>& all, const std::vector<Prefix>& unwanted) {
  std::vector<Prefix> rest;
  std::ranges::set_difference(all, unwanted, std::back_inserter(rest));
  return rest;
}

bool is_network(const Prefix& prefix) { return prefix.length != prefix.address.bits(); }

std::vector<Prefix> networks_among(const std::vector<Prefix>& prefixes) {
  std::vector<Prefix> networks;
  std::ranges::copy_if(prefixes, std::back_inserter(networks), is_network);
  return networks;
}

}  // namespace

Edge::Edge(Fib& fib, OriginId self, EdgePolicy policy, const EdgeTraits& traits)
    : self_(self), policy_(std::move(policy)), traits_(traits), routes_(fib) {
  Origin& own = origins_[self];
  own.announcements.set_version(traits.first_version);
  if (traits.own_prefixes == OwnPrefixes::discarded) own.group = routes_.add_group(self);
  handle_kernel_routes({});
  apply_own_prefixes();
}

void Edge::set_policy(EdgePolicy policy) {
  policy_ = std::move(policy);
  if (!policy_.watches_kernel_routes()) handle_kernel_routes({});
}

void Edge::handle_kernel_routes(std::span<const KernelRoute> routes) {
  set_own(policy_.own_prefixes(routes));
}

void Edge::set_own(std::vector<Prefix> prefixes) {
  if (prefixes == own_prefixes_) return;
  std::vector<Prefix> before = std::exchange(own_prefixes_, std::move(prefixes));
  has_own_news_ = true;
  Announcements& own = origins_.at(self_).announcements;
  own.set_version(own.version() + 1);
  std::vector<Bucket> changed = changed_buckets(own, Announcements(own_prefixes_, own.version()));
  if (!traits_.defers_own_prefixes) {
    review_claims(before, changed);
  } else if (!applied_own_prefixes_) {
    applied_own_prefixes_ = std::move(before);
  }
  for (Bucket& bucket : changed) own.put(std::move(bucket));
}

void Edge::apply_own_prefixes() {
  if (const auto before = std::exchange(applied_own_prefixes_, std::nullopt))
    review_claims(*before, changed_buckets(Announcements(*before), announcements_of(self_)));
}

// Our own prefixes have changed in these buckets, and with them the claims that must be withheld.
void Edge::review_claims(const std::vector<Prefix>& own_before, std::span<const Bucket> changed) {
  if (traits_.own_prefixes == OwnPrefixes::discarded)
    routes_.change_claims(origins_.at(self_).group, networks_among(own_before),
                          networks_among(own_prefixes_));
  for (const auto& [id, origin] : origins_) {
    for (const Bucket& bucket : changed) {
      if (origin.is_reached && origin.announcements.find(bucket.index) != nullptr)
        mark_pending(id, origin, bucket.index);
    }
  }
  finish_change();
}

const Announcements* Edge::poll_own() {
  const bool has_news = std::exchange(has_own_news_, false);
  return has_news ? &announcements_of(self_) : nullptr;
}

void Edge::learn(OriginId id, const Announcements& announcements) {
  if (id == self_) return;
  Origin& origin = origins_[id];
  for (Bucket& bucket : changed_buckets(origin.announcements, announcements))
    admit(id, origin, std::move(bucket));
  origin.announcements.set_version(announcements.version());
  finish_change();
}

bool Edge::learn_portion(OriginId id, const Announcements::Portion& portion) {
  if (id == self_) return true;
  Origin& origin = origins_[id];
  bool is_sound = true;
  for (const Announcements::BucketView& offered : portion.buckets) {
    const Bucket* held = origin.announcements.find(offered.index);
    if (held != nullptr && offered.version <= held->version) continue;
    auto bucket = Announcements::check(offered);
    is_sound = bucket.has_value();
    if (!is_sound) break;
    admit(id, origin, std::move(*bucket));
  }
  if (is_sound && portion.is_last)
    origin.announcements.set_version(std::max(origin.announcements.version(), portion.version));
  finish_change();
  return is_sound;
}

// The version, big-endian, and then the packed prefixes.
Bytes Edge::encode(OriginId id) const {
  const Announcements& announcements = announcements_of(id);
  Bytes bytes;
  append_big_endian(bytes, announcements.version());
  for (const Bucket& bucket : announcements.buckets()) bytes += bucket.prefixes;
  return bytes;
}

Edge::Learned Edge::learn_encoded(OriginId id, ByteView bytes) {
  if (bytes.size() < kEncodedVersionSize) return Learned::malformed;
  const auto version = read_big_endian<uint64_t>(bytes, 0);
  if (id == self_ || version <= announcements_of(id).version()) return Learned::nothing_new;
  const auto announcements = Announcements::unpack(bytes.substr(kEncodedVersionSize), version);
  if (!announcements) return Learned::malformed;
  learn(id, *announcements);
  return Learned::news;
}

// Stores another origin's bucket, or as much of it as the limit allows.
void Edge::admit(OriginId id, Origin& origin, Bucket bucket) {
  if (const Bucket* held = origin.announcements.find(bucket.index)) learned_ -= held->count;
  const size_t limit = policy_.max_prefixes ? *policy_.max_prefixes : SIZE_MAX;
  if (const size_t room = limit - std::min(limit, learned_); bucket.count > room) {
    if (refused_ == 0) {
      error_ = fmt::format(
          "more than {} prefixes are offered, and the rest are refused; raise --max-prefixes", limit);
    }
    refused_ += bucket.count - room;
    const std::vector<Prefix> offered = unpack_prefixes(bucket.prefixes).value();
    bucket.prefixes = pack_prefixes(std::span(offered).first(room));
    bucket.count = static_cast<uint32_t>(room);
  }
  learned_ += bucket.count;
  if (origin.is_reached) mark_pending(id, origin, bucket.index);
  origin.announcements.put(std::move(bucket));
}

std::optional<std::string> Edge::poll_error() { return std::exchange(error_, std::nullopt); }

void Edge::set_reach(OriginId id, Distance distance, Group group) {
  if (id == self_) return;
  Origin& origin = origins_[id];
  if (origin.group == GroupId{}) origin.group = routes_.add_group(id);
  routes_.set_group(origin.group, std::move(group));
  routes_.set_distance(origin.group, distance);
  set_reached(id, origin, true);
  finish_change();
}

void Edge::set_distance(OriginId id, Distance distance) {
  if (!is_reached(id)) return;
  routes_.set_distance(origins_.at(id).group, distance);
  finish_change();
}

void Edge::lose_reach(OriginId id) {
  if (!is_reached(id)) return;
  Origin& origin = origins_.at(id);
  if (traits_.installs_in_turns) {  // Routes that wait for their turn to go must not use its hops meanwhile.
    routes_.set_group(origin.group, {.mtu = 0});
    routes_.set_distance(origin.group, {Distance::kLastResort, UINT32_MAX});
  }
  set_reached(id, origin, false);
  finish_change();
}

void Edge::forget(OriginId id) {
  if (id == self_ || !knows(id)) return;
  Origin& origin = origins_.at(id);
  set_reached(id, origin, false);
  while (has_work_for(id)) install(pending_.lower_bound({id, 0}));
  if (origin.group != GroupId{}) routes_.erase_group(origin.group);
  learned_ -= origin.announcements.size();
  origins_.erase(id);
  finish_change();
}

void Edge::set_reached(OriginId id, Origin& origin, bool is_reached) {
  if (origin.is_reached == is_reached) return;
  for (const Bucket& bucket : origin.announcements.buckets()) mark_pending(id, origin, bucket.index);
  origin.is_reached = is_reached;
}

// Comes before the change that makes it necessary.
void Edge::mark_pending(OriginId id, const Origin& origin, uint32_t index) {
  const Bucket* bucket = origin.is_reached ? origin.announcements.find(index) : nullptr;
  pending_.try_emplace({id, index}, bucket != nullptr ? ByteView(bucket->prefixes) : ByteView());
}

bool Edge::may_claim(const Prefix& prefix) const {
  if (traits_.own_prefixes == OwnPrefixes::routable) return true;
  if (traits_.own_prefixes == OwnPrefixes::discarded && !is_network(prefix)) return true;
  return !std::ranges::binary_search(applied_own_prefixes_ ? *applied_own_prefixes_ : own_prefixes_, prefix);
}

// Returns the number of prefixes that it has looked at.
size_t Edge::install(std::map<BucketKey, Bytes>::iterator pending) {
  const BucketKey key = pending->first;
  std::vector<Prefix> before = unpack_prefixes(pending->second).value();
  pending_.erase(pending);
  if (const auto withheld = withheld_.extract(key))
    before = without_prefixes(before, unpack_prefixes(withheld.mapped()).value());

  const Origin& origin = origins_.at(key.first);
  const Bucket* bucket = origin.is_reached ? origin.announcements.find(key.second) : nullptr;
  std::vector<Prefix> after = unpack_prefixes(bucket != nullptr ? bucket->prefixes : ByteView()).value();
  const auto refused =
      std::ranges::stable_partition(after, [&](const Prefix& prefix) { return may_claim(prefix); });
  if (!refused.empty()) withheld_[key] = pack_prefixes(refused);
  after.erase(refused.begin(), refused.end());
  routes_.change_claims(origin.group, before, after);
  return std::max(before.size(), after.size());
}

void Edge::finish_change() {
  while (!traits_.installs_in_turns && has_work()) install(pending_.begin());
  routes_.settle_groups();
}

void Edge::install_some() {
  for (size_t work = 0; work < kPrefixesPerTurn && has_work();) work += install(pending_.begin());
  routes_.settle_groups();
}

bool Edge::has_work_for(OriginId id) const {
  const auto first = pending_.lower_bound({id, 0});
  return first != pending_.end() && first->first.first == id;
}

bool Edge::is_reached(OriginId id) const {
  const auto found = origins_.find(id);
  return found != origins_.end() && found->second.is_reached;
}

const Announcements& Edge::announcements_of(OriginId id) const {
  static const Announcements kNone;
  const auto found = origins_.find(id);
  return found == origins_.end() ? kNone : found->second.announcements;
}

std::vector<Prefix> Edge::routed_to(OriginId id) const {
  const auto group = group_of(id);
  if (!group) return {};
  std::vector<Prefix> prefixes = announcements_of(id).prefixes();
  std::erase_if(prefixes, [&](const Prefix& prefix) { return !routes_.wins(*group, prefix); });
  return prefixes;
}

std::optional<GroupId> Edge::group_of(OriginId id) const {
  const auto found = origins_.find(id);
  if (found == origins_.end() || found->second.group == GroupId{}) return std::nullopt;
  return found->second.group;
}

}  // namespace sb
