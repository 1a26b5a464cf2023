#pragma once

#include "examples/dv/router.hpp"
#include "libcore/config/daemon.hpp"

namespace sb::dv {

// It has the common settings, and none of its own.
class DvDaemon final : public Daemon {
 public:
  DvDaemon() : Daemon({"dvd", "An example: a plain distance vector", kAllocation}) {}

  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<Router>(startup, common());
  }
  // Other costs take a new run.
  bool update(Engine& engine, const Program& before, Instant now) const override {
    if (common().interfaces != before.common().interfaces) return false;
    dynamic_cast<Router&>(engine).set_policy(common(), now);
    return true;
  }
};

inline std::unique_ptr<Daemon> make_daemon() { return std::make_unique<DvDaemon>(); }

}  // namespace sb::dv
