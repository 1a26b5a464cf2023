#pragma once

#include "netns-lab/topology/topology.hpp"

namespace sb::lab {

enum class Cut : uint8_t { none, carrier, silent, one_way };

// What a link does to the frames that it carries, in each direction.
struct Impairment {
  Duration delay{};
  Duration jitter{};  // Up to this much more delay, without changing the order.
  double loss = 0;
  double duplication = 0;
  double reordering = 0;  // The share of frames that are out of order.
  Rate rate{};

  bool operator==(const Impairment&) const = default;
};

// From words such as "delay=10ms" and "loss=1%". "none", like no words, means a perfect link.
Impairment parse_impairment(std::span<const std::string> words);
Words to_words(const Impairment& impairment);

// What is broken at the moment.
class Faults {
 public:
  struct EndState {
    bool carrier = true;
    bool sends = true;
    bool receives = true;

    bool works() const { return carrier && sends && receives; }
    bool operator==(const EndState&) const = default;
  };

  explicit Faults(const Topology& topology);

  // A point-to-point link fails as a whole; on a LAN only this end's attachment does. One way, it is this
  // end that can no longer be heard on a point-to-point link, and can no longer hear on a LAN.
  void set_cut(EndId end, Cut cut);
  void set_router_down(NodeId node, bool down) { routers_down_[node] = down; }

  Cut cut(EndId end) const { return cuts_[first_end_[end.link] + end.end]; }
  bool is_down(NodeId node) const { return routers_down_[node]; }
  EndState state(EndId end) const;
  bool carries(EndId from, EndId to) const;

 private:
  const Topology* topology_;
  std::vector<size_t> first_end_;
  std::vector<Cut> cuts_;
  std::vector<bool> routers_down_;
};

}  // namespace sb::lab
