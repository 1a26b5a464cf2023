#include "daemons/hdp/daemons.hpp"
#include "daemons/hdp/lsr/agent.hpp"

namespace sb::hdp {
namespace {

class LsrDaemon final : public Daemon {
 public:
  LsrDaemon()
      : Daemon({"hdp-lsr", "HDP agent: reserves bandwidth and switches labels on a router", kAllocation}) {}

  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<Agent>(startup, common(), settings_);
  }

  bool update(Engine& engine, const Program& before, Instant now) const override {
    if (settings_.node != dynamic_cast<const LsrDaemon&>(before).settings_.node) return false;
    dynamic_cast<Agent&>(engine).reconfigure(common(), settings_, now);
    return true;
  }

 private:
  void add_options(Options& options) override { settings_.add_to(options); }
  void finish(CommonSettings& common) override { settings_.check(common); }

  AgentSettings settings_;
};

}  // namespace

std::unique_ptr<Daemon> make_lsr_daemon() { return std::make_unique<LsrDaemon>(); }

}  // namespace sb::hdp
