#pragma once

#include <algorithm>

#include "libcore/types/address.hpp"
#include "libcore/types/error.hpp"

namespace sb {

// One run of one neighbour on one port. It outlives a link's flap, but not the neighbour's restart, and its
// number is never used again.
enum class AdjacencyId : uint32_t {};
// As a label's only hop, with no labels: pop, and look at what is underneath.
inline constexpr AdjacencyId kThisRouter{0};

enum class Liveness : uint8_t { down, suspect, up };

inline std::string_view to_string(Liveness liveness) {
  constexpr std::array<std::string_view, 3> kNames{"down", "suspect", "up"};
  return kNames.at(raw(liveness));
}

// Virtual links carry large frames that are still to be segmented. Which labelled ones can a data plane take?
enum class LargeFrames : uint8_t { none, from_kernel_mpls, any };

struct Adjacency {
  PortId port{};
  MacAddress mac;
  Liveness liveness = Liveness::down;
  LargeFrames large_frames = LargeFrames::any;
  bool own_framing = false;          // Labels travel in the protocol's Framing, and not as MPLS.
  std::optional<IpAddress> gateway;  // In place of the MAC, where no hello has told us one.

  bool operator==(const Adjacency&) const = default;
};

// Outermost label first.
class LabelStack {
 public:
  static constexpr size_t kMaxDepth = 8;

  LabelStack() = default;
  LabelStack(std::initializer_list<Label> labels) {
    for (const Label label : labels) push_back(label);
  }

  void push_back(Label label) {
    if (size_ == kMaxDepth) throw Error("a hop cannot push more than {} labels", kMaxDepth);
    labels_[size_++] = label;
  }
  const Label* begin() const { return labels_.data(); }
  const Label* end() const { return labels_.data() + size_; }
  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  bool operator==(const LabelStack&) const = default;

 private:
  std::array<Label, kMaxDepth> labels_{};
  uint8_t size_ = 0;
};

struct Hop {
  AdjacencyId via{};
  LabelStack labels;

  bool operator==(const Hop&) const = default;
};

inline constexpr uint32_t kLabelSize = 4;

// A label stack entry (RFC 3032), in host order.
struct LabelEntry {
  static constexpr uint32_t kBottom = 0x100;
  uint32_t bits = 0;

  static LabelEntry of(Label label, uint8_t ttl, bool bottom) {
    return {raw(label) << 12 | (bottom ? kBottom : 0) | ttl};
  }
  Label label() const { return Label{bits >> 12}; }
  bool bottom() const { return (bits & kBottom) != 0; }
  uint8_t ttl() const { return static_cast<uint8_t>(bits); }
};

}  // namespace sb
