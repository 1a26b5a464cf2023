// The checkers that walk packets.
#include "netns-lab/sim/checks.hpp"

namespace sb::lab {

void check_delivery(Inspection& inspection) {
  const Forwarder forwarder = inspection.simulator.forwarder();
  for (const NodeId to : inspection.destinations) {
    for (const NodeId from : inspection.served) {
      if (!inspection.oracle.connected(from, to)) continue;
      for (const Family family : kFamilies) {
        const Forwarder::Walk walk = forwarder.walk({from, to, family});
        if (walk.fate == Fate::delivered) continue;
        inspection.report("delivery", "IPv{} from {} to {} ends at {}, {}", raw(family),
                          inspection.name(from), inspection.name(to), inspection.name(walk.ended_at),
                          describe(walk.fate));
      }
    }
  }
}

void check_loops(Inspection& inspection) {
  const Forwarder forwarder = inspection.simulator.forwarder();
  const size_t routers = inspection.simulator.topology().nodes.size();
  for (NodeId to = 0; to<routers; to += routers> Inspection::kMostDestinations ? routers / 100 : 1) {
    for (NodeId from = 0; from < routers; ++from) {
      const Forwarder::Walk walk = forwarder.walk({from, to});
      if (walk.fate != Fate::looped) continue;
      inspection.report("loop", "packets from {} to {} circle through {}", inspection.name(from),
                        inspection.name(to), inspection.name(walk.ended_at));
    }
  }
}

void check_shortest_paths(Inspection& inspection) {
  const Forwarder forwarder = inspection.simulator.forwarder();
  for (const NodeId to : inspection.destinations) {
    const std::vector<uint64_t> best = inspection.oracle.costs_to(to);
    for (const NodeId from : inspection.served) {
      const Forwarder::Walk walk = forwarder.walk({from, to});
      if (walk.fate != Fate::delivered || walk.cost == best[from]) continue;
      inspection.report("shortest", "the path from {} to {} costs {}, and the best {}", inspection.name(from),
                        inspection.name(to), walk.cost, best[from]);
    }
  }
}

}  // namespace sb::lab
