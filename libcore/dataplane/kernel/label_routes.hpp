#pragma once

#include "libcore/dataplane/kernel/context.hpp"

namespace sb::kernel {

// AF_MPLS routes. The kernel holds one hop for a label and no backup, so when an adjacency changes, the
// labels that name it are replaced in one batch.
class LabelRoutes {
 public:
  // Deletes what an earlier run left.
  explicit LabelRoutes(Context& context);

  // Returns the labels that it looked at.
  std::set<Label> apply(const FibChanges& changes);
  void remove_all();

 private:
  netlink::Message start(uint16_t type, int flags, Label label);
  void write(Label label);

  Context& context_;
  netlink::Batch batch_;
  std::vector<Label> batched_;
  std::unordered_map<Label, Hop> installed_;
  AdjacencyIndex<Label> index_;
};

}  // namespace sb::kernel
