#pragma once

#include "libcore/netlink/links.hpp"
#include "netns-lab/live/sandbox.hpp"
#include "netns-lab/testbed/faults.hpp"

namespace sb::lab {

// The links of a lab. Router i has namespace i, and the last namespace holds the wires: a bridge for each link,
// with a veth pair to each of its routers. Faults are made there, so they are the same for every data plane and
// for other routing stacks too. The bridges do not learn, so a port that is not flooded to receives nothing.
class Wiring {
 public:
  Wiring(const Topology& topology, const Sandbox& sandbox);

  void build();
  void apply(EndId end, const Faults::EndState& before, const Faults::EndState& wanted, netlink::Batch& batch) const;
  void send(netlink::Batch& batch) { socket_->require(batch, "cannot change a link"); }

  size_t wire_namespace() const { return topology_.nodes.size(); }
  // The far side of a router's interface. Its index differs from the interface's own, because the kernel
  // would otherwise hold carrier events back for up to a second.
  static PortId wire_port(EndId end) { return PortId{static_cast<uint32_t>(kFirstIndex + end.link * kIndexesPerLink + 1 + end.end)}; }
  static PortId bridge(LinkId link) { return PortId{static_cast<uint32_t>(kFirstIndex + link * kIndexesPerLink)}; }
  std::optional<EndId> end_of(PortId wire_port) const;

 private:
  static constexpr size_t kFirstIndex = 200'000;
  static constexpr size_t kIndexesPerLink = 1000;

  void add_link(LinkId link, netlink::Batch& batch);
  void set_up_router(NodeId node) const;
  static void join(PortId port, PortId bridge, bool receives, netlink::Batch& batch);

  const Topology& topology_;
  const Sandbox& sandbox_;
  std::optional<netlink::Socket> socket_;
};

}  // namespace sb::lab
