#include "daemons/mtrp/daemons.hpp"
#include "daemons/mtrp/pu/processing_unit.hpp"

namespace sb::mtrp {
namespace {

class PuDaemon final : public Daemon {
 public:
  PuDaemon()
      : Daemon({"mtrp-pu", "MTRP processing unit: computes every router's tables", kAllocation, false}) {}

  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<ProcessingUnit>(startup, common(), settings_);
  }

  bool update(Engine& engine, const Program& before, Instant now) const override {
    if (common().interfaces.empty() != before.common().interfaces.empty()) return false;
    dynamic_cast<ProcessingUnit&>(engine).update(settings_, now);
    return true;
  }

 private:
  void add_options(Options& options) override { settings_.add_to(options); }

  PuSettings settings_;
};

}  // namespace

std::unique_ptr<Daemon> make_pu_daemon() { return std::make_unique<PuDaemon>(); }

}  // namespace sb::mtrp
