#include "daemons/ipvpd/daemon.hpp"

#include "daemons/ipvpd/speaker.hpp"
#include "libcore/config/edge_options.hpp"

namespace sb::ipvp {
namespace {

class IpvpDaemon final : public Daemon {
 public:
  IpvpDaemon()
      : Daemon({"ipvpd", "An interior path-vector protocol with root cause notification", kAllocation}) {}

  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<Speaker>(startup, common(), settings_);
  }

  bool update(Engine& engine, const Program& /*before*/, Instant now) const override {
    return dynamic_cast<Speaker&>(engine).update(common(), settings_, now);
  }

 private:
  void add_options(Options& options) override {
    settings_.add_to(options);
    edge_options_.add_to(options);
  }
  void finish(CommonSettings& common) override {
    settings_.check(common);
    edge_options_.apply(common);
  }

  Settings settings_;
  EdgeOptions edge_options_;
};

}  // namespace

std::unique_ptr<Daemon> make_daemon() { return std::make_unique<IpvpDaemon>(); }

}  // namespace sb::ipvp
