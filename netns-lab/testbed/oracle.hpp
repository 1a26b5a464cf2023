#pragma once

#include <functional>
#include <memory>

#include "netns-lab/testbed/faults.hpp"

namespace sb::lab {

// The truth about a network, from Boost.Graph. It shares no code with the engines, which use libcore/graph.
// A link counts only if it works both ways.
class Oracle {
 public:
  static constexpr uint64_t kUnreachable = UINT64_MAX;

  Oracle(const Topology& topology, const Faults& faults);
  explicit Oracle(const Topology& topology) : Oracle(topology, Faults(topology)) {}
  ~Oracle();

  bool connected(NodeId a, NodeId b) const { return component_[a] == component_[b]; }
  size_t component(NodeId node) const { return component_[node]; }
  size_t components() const { return components_; }

  // From every router.
  std::vector<uint64_t> costs_to(NodeId destination) const;
  std::vector<uint64_t> hops_to(NodeId destination) const;

  struct WeakPoints {
    std::vector<LinkId> bridges;  // A LAN is one if its loss as a whole splits the network.
    std::vector<NodeId> articulation_points;
  };
  WeakPoints weak_points() const;

 private:
  struct Graphs;

  std::unique_ptr<Graphs> graphs_;
  std::vector<size_t> component_;
  size_t components_ = 0;
};

// The cheapest path that leaves each router by a port that has room, as the ends by which it leaves. Nothing
// if there is none. This too is Boost.Graph's.
std::optional<std::vector<EndId>> constrained_path(const Topology& topology, const Faults& faults,
                                                   NodeId from, NodeId to,
                                                   const std::function<bool(EndId)>& has_room);

}  // namespace sb::lab
