#include "libcore/edge/announcements.hpp"

#include <algorithm>
#include <functional>

namespace sb {
namespace {

// Part of the wire format. Neighbouring prefixes share a bucket, which keeps the kernel's trie in the cache.
uint32_t bucket_index(const Prefix& prefix) {
  const auto& bytes = prefix.address.bytes;
  const Bytes leading(bytes.begin(), bytes.begin() + std::max(prefix.length / 8 - 1, 0));
  return static_cast<uint32_t>(fingerprint(leading) % Announcements::kBuckets);
}

}  // namespace

Announcements::Announcements(std::span<const Prefix> prefixes, uint64_t version) : version_(version) {
  std::vector<Prefix> sorted;
  if (std::ranges::adjacent_find(prefixes, std::greater_equal()) != prefixes.end()) {
    sorted = sorted_set({prefixes.begin(), prefixes.end()});
    prefixes = sorted;
  }
  for (const Prefix& prefix : prefixes) {
    const uint32_t index = bucket_index(prefix);
    auto bucket = std::ranges::lower_bound(buckets_, index, {}, &Bucket::index);
    if (bucket == buckets_.end() || bucket->index != index)
      bucket = buckets_.insert(bucket, {.index = index, .version = version});
    bucket->prefixes += pack_prefixes({&prefix, 1});
    ++bucket->count;
  }
  size_ = prefixes.size();
}

std::optional<Announcements> Announcements::unpack(ByteView list, uint64_t version) {
  const auto prefixes = unpack_prefixes(list);
  if (!prefixes) return std::nullopt;
  return Announcements(*prefixes, version);
}

std::optional<Announcements::Bucket> Announcements::check(const BucketView& bucket) {
  auto prefixes = unpack_prefixes(bucket.prefixes);
  const auto belongs = [&](const Prefix& prefix) { return bucket_index(prefix) == bucket.index; };
  if (bucket.index >= kBuckets || !prefixes || !std::ranges::all_of(*prefixes, belongs)) return std::nullopt;
  const std::vector<Prefix> sorted = sorted_set(std::move(*prefixes));
  return Bucket{bucket.index, static_cast<uint32_t>(sorted.size()), bucket.version, pack_prefixes(sorted)};
}

Announcements::Portion Announcements::as_one_portion() const {
  Portion portion{.version = version_};
  for (const Bucket& bucket : buckets_)
    portion.buckets.push_back({bucket.index, bucket.version, bucket.prefixes});
  return portion;
}

std::vector<Prefix> Announcements::prefixes() const {
  std::vector<Prefix> all;
  all.reserve(size_);
  for (const Bucket& bucket : buckets_)
    std::ranges::copy(unpack_prefixes(bucket.prefixes).value(), std::back_inserter(all));
  return sorted_set(std::move(all));
}

const Announcements::Bucket* Announcements::find(uint32_t index) const {
  const auto found = std::ranges::lower_bound(buckets_, index, {}, &Bucket::index);
  return found != buckets_.end() && found->index == index ? &*found : nullptr;
}

void Announcements::put(Bucket bucket) {
  auto slot = std::ranges::lower_bound(buckets_, bucket.index, {}, &Bucket::index);
  if (slot == buckets_.end() || slot->index != bucket.index) slot = buckets_.emplace(slot);
  size_ = size_ - slot->count + bucket.count;
  *slot = std::move(bucket);
  slot->prefixes.shrink_to_fit();
}

}  // namespace sb
