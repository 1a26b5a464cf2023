#pragma once

#include <climits>

#include "netns-lab/testbed/protocol.hpp"

namespace sb::lab {

// One picture of a protocol's structure. The protocol's lab/view.js gives the page a caption and a legend for
// its kind.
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

  std::string_view kind;  // A key of the page's VIEW_KINDS.
  std::string name;
  std::optional<NodeId> root;
  std::vector<Mark> marks;
  std::map<NodeId, Badge> badges;
};

// The part of a Protocol that a report asks. Daemons can share a router, so it asks every protocol, whichever
// was deployed.
class Presentation {
 public:
  virtual ~Presentation() = default;

  // What its daemons have built. A view without badges is left out.
  virtual std::vector<View> views(Testbed& /*testbed*/) const { return {}; }
  // Among those of other protocols, the lowest first.
  virtual int place_of_views() const { return INT_MAX; }
  // For one that carries nothing unasked: asks for something to show, and returns a note if it did.
  virtual Words add_example_paths(Testbed& /*testbed*/) const { return {}; }
};

std::vector<View> structure_of(Testbed& testbed);
Words add_example_paths(Testbed& testbed);

}  // namespace sb::lab
