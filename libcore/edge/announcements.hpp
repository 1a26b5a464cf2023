#pragma once

#include "libcore/types/address.hpp"

namespace sb {

// The prefixes of one origin, hashed into buckets. Each bucket has the version in which it last changed, so a
// change is compared, sent and installed without touching the others. A bucket is kept packed, which takes
// five bytes for a /24.
class Announcements {
 public:
  static constexpr uint32_t kBuckets = 64;

  struct Bucket {
    uint32_t index = 0;
    uint32_t count = 0;
    uint64_t version = 0;
    Bytes prefixes;  // Sorted and distinct, as pack_prefixes() writes them.

    bool operator==(const Bucket&) const = default;
  };
  // A bucket in a message: neither owned nor checked.
  struct BucketView {
    uint32_t index = 0;
    uint64_t version = 0;
    ByteView prefixes;
  };
  // Some buckets on their way to a neighbour.
  struct Portion {
    std::vector<BucketView> buckets;
    bool is_last = true;
    uint64_t version = 0;  // With the last: what the receiver has then caught up to.
  };

  Announcements() = default;
  // In any order, and with repeats.
  explicit Announcements(std::span<const Prefix> prefixes, uint64_t version = 0);

  // From and to one list, as pack_prefixes() writes it. Nothing if it is malformed.
  static std::optional<Announcements> unpack(ByteView list, uint64_t version = 0);
  Bytes pack() const { return pack_prefixes(prefixes()); }
  // Nothing if it is malformed, or holds a prefix that belongs in another.
  static std::optional<Bucket> check(const BucketView& bucket);
  // It points into this object.
  Portion as_one_portion() const;

  std::vector<Prefix> prefixes() const;  // Sorted.
  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  // The latest of which all buckets are here. Some may be later.
  uint64_t version() const { return version_; }
  // By index. One that has been emptied stays, since its version is news to others.
  std::span<const Bucket> buckets() const { return buckets_; }
  const Bucket* find(uint32_t index) const;

  void put(Bucket bucket);
  void set_version(uint64_t version) { version_ = version; }

  bool operator==(const Announcements&) const = default;

 private:
  std::vector<Bucket> buckets_;
  size_t size_ = 0;
  uint64_t version_ = 0;
};

}  // namespace sb
