#pragma once

#include "libcore/dataplane/dataplane.hpp"
#include "libcore/fib/fib_hold.hpp"
#include "libcore/runtime/shared_engine.hpp"

namespace sb {

// Keeps a data plane in step with an engine's FIB: through restarts, its own and others', and whatever
// happens to the kernel. docs/reliability.md gives the order of a restart.
class Forwarding {
 public:
  Forwarding(const Daemon& daemon, Fib& fib);

  Dataplane& plane() const { return *chosen_.plane; }
  void add_status(Table& status) const;

  // Call it before the engine gets any input.
  void start(SharedEngine& engine, Instant now);
  void set_addresses(LocalAddresses addresses);
  // Applies what the engine has changed, or what has become due.
  void follow(SharedEngine& engine, Instant now);
  // Looks after the kernel, and tells the engine of drops, if that is due. Call it after follow().
  bool patrol(SharedEngine& engine, Instant now);
  Instant next_deadline() const;

 private:
  enum class Inheritance : uint8_t { in_charge, standing_by, none };

  FibHold::Phase phase_for(Hold hold, Instant now);
  void apply(FibHold::Phase phase);
  bool is_frozen() const { return inheritance_ == Inheritance::in_charge || hold_ != Hold::none; }

  Fib& fib_;
  std::function<void(const std::string&)> complain_;
  ChosenDataplane chosen_;
  Duration quiet_time_;
  FibHold filter_;
  std::optional<LocalAddresses> addresses_;  // Still to be applied.
  Inheritance inheritance_;
  Hold hold_ = Hold::none;
  Instant started_;
  Instant last_change_;
  Instant lingers_until_;
  Instant last_follow_;
  Instant last_patrol_;
  Instant tidy_at_ = kNever;
  uint64_t drops_ = 0;
};

}  // namespace sb
