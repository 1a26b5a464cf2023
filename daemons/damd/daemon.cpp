#include "daemons/damd/daemon.hpp"

#include "daemons/damd/router.hpp"

namespace sb::dam {
namespace {

class DamDaemon final : public Daemon {
 public:
  DamDaemon() : Daemon({"damd", "DAM: self-healing multipoint-to-point MPLS trees", kAllocation}) {}

  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<Router>(startup, common(), settings_);
  }

 private:
  void add_options(Options& options) override { settings_.add_to(options); }

  Settings settings_;
};

}  // namespace

std::unique_ptr<Daemon> make_daemon() { return std::make_unique<DamDaemon>(); }

}  // namespace sb::dam
