#pragma once

#include "libcore/node/dataplane.hpp"
#include "netns-lab/sim/forwarder.hpp"

namespace sb::lab {

// The simulator's data plane. As with eBPF, what earlier runs have left lies beneath the tables of this one.
//
// Until some router restarts, every plane has exactly what its engine wants. So it shows the engine's FIB
// itself, which halves a large simulation's memory, until keep_copy() is called.
class SimPlane final : public Dataplane {
 public:
  // It is called after each change to the table, with the keys if the FIB has them.
  using Listener = std::function<void(const FibChanges*)>;

  // `can_stay` is false for a plane that ends with its process.
  SimPlane(const Fib& fib, ForwardingTable& table, bool can_stay, Listener listener);
  SimPlane(const SimPlane&) = delete;
  SimPlane& operator=(const SimPlane&) = delete;
  ~SimPlane() override;

  // Call it while all the FIB's changes have been applied.
  void keep_copy();

  void set_port(const Port& /*port*/) override {}
  void remove_port(PortId /*port*/) override {}
  void set_addresses(const LocalAddresses& /*addresses*/) override {}
  void apply(const FibChanges& changes) override;
  bool has_inherited() const override { return !table_.inherited.empty(); }
  void take_over() override;
  void sweep() override;
  bool leave_in_place() override;

  LargeFrames large_frames() const override { return LargeFrames::any; }
  Counters counters() const override { return {}; }
  std::optional<Traffic> label_traffic(Label /*label*/) const override { return std::nullopt; }

 private:
  const Fib* installed() const { return copy_ ? copy_.get() : &fib(); }

  ForwardingTable& table_;
  Listener listener_;
  std::shared_ptr<Fib> copy_;
  bool can_stay_;
  bool stays_ = false;
};

}  // namespace sb::lab
