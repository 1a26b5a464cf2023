#include "daemons/ipvpd/daemon.hpp"

#include "daemons/ipvpd/speaker.hpp"
#include "libcore/types/units.hpp"

namespace sb::ipvp {
namespace {

class IpvpDaemon final : public Daemon {
 public:
  IpvpDaemon()
      : Daemon({"ipvpd", "An interior path-vector protocol with root cause notification", kAllocation}) {}

  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<Speaker>(startup, common(), settings_);
  }

  bool update(Engine& engine, const Daemon& /*before*/, Instant now) const override {
    return dynamic_cast<Speaker&>(engine).update(common(), settings_, now);
  }

 private:
  void add_options(Options& options) override {
    options.push_back({"metric", "bandwidth|latency",
                       "What gives a link without a cost= its cost; default: bandwidth", [this](auto text) {
                         settings_.by_latency =
                             parse_choice(text, std::array<std::string_view, 2>{"bandwidth", "latency"}) == 1;
                       }});
    options.push_back(
        {"hold-time", "DURATION", "End a silent session after this; default: 30s", [this](auto text) {
           settings_.hold_time = parse_duration(text);
           if (settings_.hold_time < kShortestHoldTime || settings_.hold_time > 1h)
             throw Error("choose from 300ms to 1h");
         }});
    options.push_back({"neighbor", "ADDRESS%INTERFACE", "A peer on a link without multicast; repeatable",
                       [this](auto text) { settings_.neighbors.push_back(ConfiguredNeighbor::parse(text)); },
                       Option::Kind::repeatable});
    options.push_back({"redistribute",
                       "connected|static|kernel[,within=PREFIX][,except=PREFIX][,max-length=N]",
                       "Announce such routes of the main table; repeatable",
                       [this](auto text) { settings_.redistribute.push_back(Redistribution::parse(text)); },
                       Option::Kind::repeatable});
    options.push_back(list_option("passive", "GLOB",
                                  "Announce these interfaces' networks, but do not speak there; repeatable",
                                  passive_));
    options.push_back(flag_option("default-route", "Announce 0.0.0.0/0 and ::/0", default_route_));
    options.push_back(flag_option("nexthop-compat",
                                  "Keep the routes readable to BIRD 2, at a cost to each change of path",
                                  nexthop_compat_));
    options.push_back(number_option("multipath",
                                    "Share traffic among this many paths of equal cost; default: 1", 1,
                                    kMaxHops, settings_.rib.multipath));
    options.push_back(number_option("max-prefixes", "Refuse more than this many; default: 4000000", 1,
                                    UINT32_MAX, settings_.max_prefixes));
    options.push_back(flag_option(
        "no-root-cause", "Ignore root causes, to see the bouncing that they prevent", no_root_cause_));
  }

  void finish(CommonSettings& common) override {
    settings_.rib.root_cause_notification = !no_root_cause_;
    common.passive = passive_;
    common.nexthop_compat = nexthop_compat_;
    common.multipath = settings_.rib.multipath > 1;
    common.watches_kernel_routes = !passive_.empty() || !settings_.redistribute.empty();
    if (!default_route_) return;
    for (const Family family : kFamilies) common.announce.push_back({{.family = family}});
    common.announce = sorted_set(std::move(common.announce));
  }

  Settings settings_;
  Words passive_;
  bool default_route_ = false;
  bool nexthop_compat_ = false;
  bool no_root_cause_ = false;
};

}  // namespace

std::unique_ptr<Daemon> make_daemon() { return std::make_unique<IpvpDaemon>(); }

}  // namespace sb::ipvp
