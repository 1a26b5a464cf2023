// IPVP under its paper's assumptions: updates travel in rounds, and a router reads all before it sends.
#pragma once

#include <set>

#include "daemons/ipvpd/rib.hpp"
#include "netns-lab/testbed/faults.hpp"

namespace sb::lab {

// The topology's first node is the destination, and only paths to it are exchanged.
class IpvpRounds {
 public:
  explicit IpvpRounds(Topology topology, const ipvp::Rib::Settings& settings = {});

  void set_link(LinkId link, bool up);
  // Returns the updates between routers, as "round from>to path". Throws unless they end in shortest paths.
  Words run();
  size_t updates_after(LinkId link, bool up);

 private:
  void choose_paths();
  std::string describe(size_t round, NodeId from, NodeId to, const ipvp::Entry& entry) const;
  void check_costs() const;

  Topology topology_;
  Faults faults_;
  std::vector<ipvp::Rib> ribs_;
  std::set<std::pair<NodeId, NodeId>> due_;
};

// Link 0 joins the destination to r1. With `backup`, link 1 is a dearer way to r2.
Topology with_destination(const std::string& source, bool backup);

}  // namespace sb::lab
