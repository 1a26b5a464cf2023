#pragma once

#include "netns-lab/testbed/testbed.hpp"

namespace sb::lab {

// The forwarding state of one daemon.
struct ForwardingTable {
  const Fib* fib = nullptr;  // Null while the daemon is not running.
  Allocation allocation;
};

// A packet at a router.
struct Packet {
  NodeId at = 0;
  std::vector<Label> labels;  // The top one last.

  auto operator<=>(const Packet&) const = default;
};

enum class Fate : uint8_t { forwarded, delivered, no_route, no_next_hop, lost_on_link, looped };
std::string_view describe(Fate fate);

// Moves packets as the data planes would, by reading the routers' FIBs.
class Forwarder {
 public:
  struct Move {
    Fate fate = Fate::forwarded;
    EndId left_by{};
    EndId arrived_at{};
  };
  struct Walk {
    Fate fate = Fate::forwarded;
    NodeId ended_at = 0;
    uint64_t cost = 0;
    uint32_t hops = 0;
  };
  using Tables = std::vector<std::vector<ForwardingTable>>;  // By router.

  // With `foresight`, routers act as if they had already noticed the faults on their own links.
  Forwarder(const Topology& topology, const Tables& tables, const Faults& faults, bool foresight = false)
      : topology_(topology), tables_(tables), faults_(faults), foresight_(foresight) {}

  // Takes the packet over one link, unless it ends here.
  Move step(Packet& packet, const Probe& probe) const;
  Walk walk(Packet packet, const Probe& probe, Trace* trace = nullptr) const;
  Walk walk(const Probe& probe, Trace* trace = nullptr) const { return walk({probe.from, {}}, probe, trace); }

 private:
  std::pair<const Fib*, const NextHops*> look_up(Packet& packet, const Probe& probe) const;
  const Hop* choose(NodeId node, const Fib& fib, const NextHops& hops) const;
  std::optional<std::pair<EndId, EndId>> ends_of(NodeId node, const Adjacency& adjacency) const;

  const Topology& topology_;
  const Tables& tables_;
  const Faults& faults_;
  bool foresight_;
};

}  // namespace sb::lab
