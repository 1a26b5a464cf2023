// What each protocol has built on a topology, read through its daemons' "show" commands.
#pragma once

#include "netns-lab/testbed/testbed.hpp"

namespace sb::lab {

// One picture of a protocol's structure. The page has a caption and a legend for each kind.
struct View {
  // On a link, from one of its routers to another.
  struct Mark {
    LinkId link = 0;
    NodeId from = 0;
    NodeId to = 0;
    std::string_view role;  // chosen, spare, trunk, left-out or load.
    double load = 0;        // The share of the link that is reserved.
  };
  struct Badge {
    std::string text;  // An address, a height, a cost or an id.
    int64_t tier = 0;
    std::vector<NodeId> path;
  };

  std::string_view kind;  // tiers, layer, tree, paths or domains.
  std::string name;
  std::optional<NodeId> root;
  std::vector<Mark> marks;
  std::map<NodeId, Badge> badges;
};

std::vector<View> structure_of(Testbed& testbed);

std::vector<ProcessId> running_instances(const Testbed& testbed, std::string_view program);
// The first table of the answer. It has no rows if the daemon is gone or has nothing to show.
Table shown_by(Testbed& testbed, ProcessId process, const Words& command);

}  // namespace sb::lab
