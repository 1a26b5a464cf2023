#pragma once

#include "libcore/dataplane/kernel/context.hpp"

namespace sb::kernel {

// AF_MPLS routes. The kernel holds one hop for a label and no backup, so when an adjacency changes, the
// labels that name it are replaced in one batch.
class LabelRoutes {
 public:
  // What an earlier run left stays until it is replaced or swept.
  explicit LabelRoutes(Context& context) : context_(context) {}

  // Those that the kernel has, sorted.
  std::vector<Label> list();

  // Returns the labels that it looked at.
  std::set<Label> apply(const FibChanges& changes);
  void repair();
  void sweep();
  void remove_all();

 private:
  netlink::Message start(uint16_t type, int flags, Label label);
  void write(Label label);
  void flush();

  Context& context_;
  netlink::Batch batch_;
  std::vector<Label> batched_;
  std::unordered_map<Label, Hop> installed_;
  AdjacencyIndex<Label> index_;
};

}  // namespace sb::kernel
