#include "daemons/ipvpd/origins.hpp"

namespace sb::ipvp {
namespace {

constexpr uint32_t kBuckets = 64;
constexpr size_t kPrefixesPerTurn = 8192;

// Part of the wire format. Neighbouring prefixes share a bucket, which keeps the kernel's trie in the cache.
uint32_t bucket_index(const Prefix& prefix) {
  const auto& bytes = prefix.address.bytes;
  return static_cast<uint32_t>(
      fingerprint(Bytes(bytes.begin(), bytes.begin() + std::max(prefix.length / 8 - 1, 0))) % kBuckets);
}

std::vector<Prefix> unpacked(const Bytes& bytes) {
  return unpack_prefixes(bytes).value_or(std::vector<Prefix>());
}

}  // namespace

Origins::Origins(Epoch self, RouterId id, Fib& fib, size_t limit)
    : self_(self), fib_(fib), routes_(fib), limit_(limit) {
  origins_[self].id = id;
}

Origins::Origin* Origins::find(Epoch epoch) {
  const auto found = origins_.find(epoch);
  return found == origins_.end() ? nullptr : &found->second;
}

Origins::Bucket& Origins::bucket_of(Origin& origin, uint32_t index) {
  const auto found = std::ranges::lower_bound(origin.buckets, index, {}, &Bucket::index);
  return found != origin.buckets.end() && found->index == index ? *found
                                                                : *origin.buckets.insert(found, {index});
}

bool Origins::set_own(std::vector<Prefix> prefixes) {
  if (prefixes == own_) return false;
  own_ = std::move(prefixes);
  std::array<Bytes, kBuckets> packed;
  for (const Prefix& prefix : own_) packed.at(bucket_index(prefix)) += pack_prefixes({&prefix, 1});
  Origin& own = origins_.at(self_);
  own.count = own_.size();
  ++own.version;
  for (uint32_t index = 0; index < kBuckets; ++index) {
    if (packed[index].empty() && std::ranges::count(own.buckets, index, &Bucket::index) == 0) continue;
    Bucket& bucket = bucket_of(own, index);
    if (bucket.prefixes == packed[index]) continue;
    bucket = {.index = index, .version = own.version, .prefixes = std::move(packed[index])};
    // Another router's route to a prefix of ours is held back, and may be due now.
    for (const auto& [epoch, origin] : origins_) {
      if (origin.is_routed && std::ranges::count(origin.buckets, index, &Bucket::index) != 0)
        pending_.emplace(epoch, index);
    }
  }
  return true;
}

bool Origins::store(Epoch epoch, const proto::ipvp::Prefixes& message) {
  Origin& origin = origins_.at(epoch);
  for (const auto& offered : message.buckets()) {
    if (offered.index() >= kBuckets) return false;
    Bucket& bucket = bucket_of(origin, offered.index());
    if (offered.version() <= bucket.version) continue;
    auto prefixes = unpack_prefixes(offered.prefixes());
    if (!prefixes || !std::ranges::all_of(
                         *prefixes, [&](const Prefix& each) { return bucket_index(each) == bucket.index; }))
      return false;
    prefixes = sorted_set(std::move(*prefixes));
    learned_ -= bucket.count;
    origin.count -= bucket.count;
    if (const size_t room = limit_ - learned_; prefixes->size() > room) {
      refused_ += prefixes->size() - room;
      prefixes->resize(room);
    }
    bucket.count = static_cast<uint32_t>(prefixes->size());
    bucket.version = offered.version();
    bucket.prefixes = pack_prefixes(*prefixes);
    bucket.prefixes.shrink_to_fit();
    learned_ += bucket.count;
    origin.count += bucket.count;
    if (origin.is_routed) pending_.emplace(epoch, bucket.index);
  }
  if (message.is_last()) origin.version = std::max(origin.version, message.version());
  return true;
}

void Origins::write_bucket(const Bucket& bucket, proto::ipvp::Prefixes& message) {
  auto& entry = *message.add_buckets();
  entry.set_index(bucket.index);
  entry.set_version(bucket.version);
  entry.set_prefixes(bucket.prefixes);
}

void Origins::route(Epoch epoch, Group group, uint64_t cost) {
  Origin& origin = origins_[epoch];
  if (origin.group == GroupId{}) origin.group = GroupId{++last_group_};
  fib_.groups.set(origin.group, std::move(group));
  routes_.set_rank(origin.group, cost);
  if (std::exchange(origin.is_routed, true)) return;
  for (const Bucket& bucket : origin.buckets) pending_.emplace(epoch, bucket.index);
}

void Origins::demote(Epoch epoch) {
  if (origins_[epoch].is_routed) routes_.set_rank(origins_[epoch].group, UINT64_MAX);
}

void Origins::unroute(Epoch epoch) {
  Origin& origin = origins_[epoch];
  if (!std::exchange(origin.is_routed, false)) return;
  fib_.groups.set(origin.group, {.mtu = 0});
  for (const Bucket& bucket : origin.buckets) pending_.emplace(epoch, bucket.index);
}

void Origins::install_some() {
  for (size_t work = 0; work < kPrefixesPerTurn && !pending_.empty();) {
    const auto [epoch, index] = pending_.extract(pending_.begin()).value();
    Origin& origin = origins_.at(epoch);
    work += install(origin, bucket_of(origin, index));
  }
}

size_t Origins::install(Origin& origin, Bucket& bucket) {
  const std::vector<Prefix> before = unpacked(bucket.installed);
  std::vector<Prefix> after = origin.is_routed ? unpacked(bucket.prefixes) : std::vector<Prefix>();
  std::erase_if(after, [&](const Prefix& prefix) { return std::ranges::binary_search(own_, prefix); });
  routes_.change(origin.group, before, after);
  bucket.installed = pack_prefixes(after);
  bucket.installed.shrink_to_fit();
  return std::max(before.size(), after.size());
}

bool Origins::erase(Epoch epoch) {
  const auto waiting = pending_.lower_bound({epoch, 0});
  if (waiting != pending_.end() && waiting->first == epoch) return false;
  if (const auto node = origins_.extract(epoch)) {
    learned_ -= node.mapped().count;
    routes_.erase(node.mapped().group);
  }
  return true;
}

}  // namespace sb::ipvp
