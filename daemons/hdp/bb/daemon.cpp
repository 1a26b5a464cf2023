#include "daemons/hdp/bb/broker.hpp"
#include "daemons/hdp/daemons.hpp"

namespace sb::hdp {
namespace {

class BbDaemon final : public Daemon {
 public:
  BbDaemon()
      : Daemon({"hdp-bb", "HDP bandwidth broker: routes paths across one domain", kAllocation, false}) {}

  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<Broker>(startup, settings_);
  }

  bool update(Engine& engine, const Program& before, Instant /*now*/) const override {
    const BrokerSettings& old = dynamic_cast<const BbDaemon&>(before).settings_;
    if (settings_.node != old.node || settings_.listen != old.listen) return false;
    dynamic_cast<Broker&>(engine).set_policy(settings_.policy);
    return true;
  }

 private:
  void add_options(Options& options) override { settings_.add_to(options); }

  void finish(CommonSettings& common) override {
    settings_.check(common);
    common.listens_on_low_port = std::ranges::any_of(
        settings_.listen, [](const TcpEndpoint& endpoint) { return endpoint.port < 1024; });
    // It is no router, and its machine need have nothing that would give it a router's id.
    if (!common.router_id)
      common.router_id = RouterId{static_cast<uint32_t>(fingerprint(*settings_.node.id)) | 1};
  }

  BrokerSettings settings_;
};

}  // namespace

std::unique_ptr<Daemon> make_bb_daemon() { return std::make_unique<BbDaemon>(); }

}  // namespace sb::hdp
