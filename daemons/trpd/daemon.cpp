#include "daemons/trpd/daemon.hpp"

#include "daemons/trpd/router.hpp"
#include "libcore/types/units.hpp"

namespace sb::trp {
namespace {

class TrpDaemon final : public Daemon {
 public:
  TrpDaemon()
      : Daemon({"trpd", "The Tiered Routing Protocol: addresses that configure themselves", kAllocation}) {}

  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<Router>(startup, common(), settings_);
  }

  bool update(Engine& engine, const Daemon& /*before*/, Instant now) const override {
    return dynamic_cast<Router&>(engine).update(common(), settings_, now);
  }

 private:
  void add_options(Options& options) override {
    options.push_back(
        number_option("tier1", "This is the backbone router 1.N", 1, kMaxDigit, settings_.tier1));
    options.push_back(number_option("tier",
                                    "Take this tier, if a neighbour is above it; default: the best on offer",
                                    2, kMaxTier, settings_.tier));
    options.push_back({"encapsulation", "mpls|native", "Default: mpls; native needs the userspace data plane",
                       [this](auto text) {
                         native_ = parse_choice(text, std::array<std::string_view, 2>{"mpls", "native"}) == 1;
                       }});
    options.push_back(flag_option("two-hop", "Tell all neighbours of this router's trunks, as shortcuts",
                                  settings_.two_hop));
    options.push_back(text_option("cloud", "NAME", "This router is inside that cloud", settings_.cloud));
    options.push_back(text_option("gateway", "NAME",
                                  "This router is that cloud's 1.1, and holds its outer address",
                                  settings_.gateway));
    options.push_back(number_option("link-mtu", "The smallest MTU of any link in the network; default: 1500",
                                    1344, 9000, settings_.link_mtu));
    options.push_back({"aggregate", "PREFIX", "Hand only these upward; repeatable; default: everything",
                       [this](auto text) { settings_.aggregates.push_back(parse_prefix(text)); },
                       Option::Kind::repeatable});
    options.push_back({"mapping", "PREFIX=ADDRESS", "Send a prefix straight to a tiered address; repeatable",
                       [this](auto text) {
                         const auto [prefix, address] = split_once(text, '=');
                         settings_.mappings.emplace_back(parse_prefix(prefix),
                                                         parse_tiered_address(trim(address)));
                       },
                       Option::Kind::repeatable});
  }

  void finish(CommonSettings& common) override {
    if (settings_.tier1 != 0 && (settings_.tier != 0 || !settings_.cloud.empty()))
      throw Error("--tier1 goes with neither --tier nor --cloud");
    if (!settings_.gateway.empty() && settings_.gateway == settings_.cloud)
      throw Error("a gateway stands outside its own cloud; drop --cloud");
    common.native_header = native_;
    if (!native_) return;
    if (common.dataplane != DataplaneKind::automatic && common.dataplane != DataplaneKind::userspace) {
      throw Error("the native header needs --dataplane userspace");
    }
    common.dataplane = DataplaneKind::userspace;
  }

  Settings settings_;
  bool native_ = false;
};

}  // namespace

std::unique_ptr<Daemon> make_daemon() { return std::make_unique<TrpDaemon>(); }

}  // namespace sb::trp
