// The life of a daemon, without I/O. The runtime and the simulator both drive it, each with a Driver of its
// own.
//
//   LifeCycle   start, reload, stop and hand-over. It makes a run for each start, and for settings that need
//   one Run         one engine and its FIB: what is called when, and the farewells Forwarding  what of the
//   FIB reaches the data plane, and when, while some router restarts Driver      the clock, ports, streams,
//   files and the data plane
//
// Destroying it while it runs is a crash.
#pragma once

#include "libcore/node/run.hpp"

namespace sb {

class LifeCycle {
 public:
  using DriverMaker = std::function<std::unique_ptr<Driver>(const Program&)>;

  // A program must live until another has taken its place.
  LifeCycle(const Program& program, DriverMaker make_driver)
      : program_(&program), make_driver_(std::move(make_driver)) {}

  // Each of these throws an Error if the machine refuses something.
  void start();
  // Updates the engine, or if that cannot be done starts a new one. After an Error the old settings are in
  // force.
  void reload(const Program& next);
  // Each takes Run::kFarewellTime, and nothing follows it.
  void stop();
  void hand_over();

  // Once it has started. A reload may make it another one.
  Run& run() const { return *run_; }

 private:
  void run_afresh(const Program& next);

  const Program* program_;
  DriverMaker make_driver_;
  std::unique_ptr<Driver> driver_;
  std::unique_ptr<Run> run_;
};

}  // namespace sb
