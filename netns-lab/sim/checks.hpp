// The checkers. Each walks packets through the routers' FIBs, or reads them, and compares with the oracle.
#pragma once

#include "netns-lab/sim/simulator.hpp"

namespace sb::lab {

struct Violation {
  std::string check;
  std::string detail;
};
using Violations = std::vector<Violation>;

// One look at a simulated network.
struct Inspection {
  static constexpr size_t kSampleAbove = 1000;

  // In a network of more routers than `sample_above`, walks go to about a tenth of that many destinations.
  explicit Inspection(const Simulator& looked_at, size_t sample_above = kSampleAbove);

  const Simulator& simulator;
  Faults faults;  // With the routers whose daemons have stopped counted as down.
  Oracle oracle;
  std::vector<NodeId> served;  // The working routers among which the protocol promises to route.
  size_t stride = 1;
  std::vector<NodeId> destinations;
  Violations violations;

  const std::string& name(NodeId node) const { return simulator.topology().nodes[node].name; }

  // Keeps the first few of each check.
  template <typename... Args>
  void report(std::string_view check, fmt::format_string<Args...> format, Args&&... args) {
    if (std::ranges::count(violations, check, &Violation::check) >= 3) return;
    violations.push_back({std::string(check), fmt::format(format, std::forward<Args>(args)...)});
  }
};

// Every connected pair is delivered, over both IP versions.
void check_delivery(Inspection& inspection);
// Every prefix that a router announces is delivered to one that does, from all that can reach one.
void check_announced(Inspection& inspection);
// No packet from any working router goes round in a circle, whether or not it could be delivered.
// Tables that a dead run has left are for a protocol to excuse if it soon gives labels other meanings.
enum class InheritedTables : uint8_t { checked, excused };
void check_loops(Inspection& inspection, InheritedTables inherited = InheritedTables::checked);
// No route, group, label or adjacency speaks of something that is gone.
void check_stale(Inspection& inspection);
// For protocols that promise it: every path has the lowest cost.
void check_shortest_paths(Inspection& inspection);
// For protocols that promise it: the FIBs alone get round any further single failure that can be got round.
void check_protection(Inspection& inspection);

// Runs until no FIB has changed, and only periodic messages have been sent, for the protocol's quiet time.
// Returns what is still being sent if that takes longer than the limit.
Violations settle(Simulator& simulator, Duration limit = 300s);
// settle(), then the first three checks and the protocol's own.
Violations settle_and_check(Simulator& simulator, size_t sample_above = Inspection::kSampleAbove);
// What the protocol promises even during faults.
Violations check_safety(const Simulator& simulator);

}  // namespace sb::lab
