#pragma once

#include <set>

#include "libcore/fib/fib.hpp"

namespace sb {

// Stands between a FIB and its data plane, and decides which changes go through now. While a router restarts,
// the protocol takes the network apart and puts it together again, and none of that must reach the packets.
// So all routers make before they break:
//
//   waiting     nothing is installed; only on the restarted router, whose earlier run's state forwards
//   holding     new labels and adjacencies are installed; all that exists stays as it is
//   lingering   everything is installed, but labels stay for the routers that have yet to switch
//   open        everything goes through
class FibHold {
 public:
  enum class Phase : uint8_t { open, waiting, holding, lingering };

  // Takes the FIB's changes. Returns those to apply, with any that the phase no longer holds back.
  FibChanges pass(Fib& fib, Phase phase);

 private:
  // The keys that the data plane has.
  struct Installed {
    std::vector<bool> labels;
    std::set<AdjacencyId> adjacencies;
    std::set<GroupId> groups;

    bool has(Label label) const { return raw(label) < labels.size() && labels[raw(label)]; }
    void note(const Fib& fib, const FibChanges& changes);
  };

  Phase phase_ = Phase::open;
  FibChanges held_;
  Installed installed_;
  Installed frozen_;  // When the hold began.
};

}  // namespace sb
