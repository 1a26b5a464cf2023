#include "daemons/mtrp/daemons.hpp"
#include "daemons/mtrp/pu/processing_unit.hpp"
#include "libcore/types/units.hpp"

namespace sb::mtrp {
namespace {

class PuDaemon final : public Daemon {
 public:
  PuDaemon()
      : Daemon({"mtrp-pu", "MTRP processing unit: computes every router's tables", kAllocation, false}) {}

  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<ProcessingUnit>(startup, common(), settings_);
  }

  bool update(Engine& engine, const Daemon& before, Instant now) const override {
    if (common().interfaces.empty() != before.common().interfaces.empty()) return false;
    dynamic_cast<ProcessingUnit&>(engine).update(settings_, now);
    return true;
  }

 private:
  void add_options(Options& options) override {
    options.push_back(number_option("priority",
                                    "The highest PU is active and the others stand by; default: 100", 0,
                                    65535, settings_.priority));
    options.push_back(number_option("layers",
                                    "The least number of layers; more give shorter detours; default: 8", 1,
                                    1024, settings_.layers));
    options.push_back({"k", "N",
                       "Failures that one packet can be steered round; default: 2, or 1 above 100 routers",
                       [this](auto text) {
                         settings_.k = static_cast<uint32_t>(parse_integer(text, 1, PuSettings::kMaxK));
                       }});
    options.push_back({"class", "NAME,dscp=N[,link=ID-ID][,avoid=ID-ID][,min-bandwidth=RATE]",
                       "Pin DSCP values to a topology of chosen links; repeatable",
                       [this](auto text) { add_class(parse_traffic_class(text)); },
                       Option::Kind::repeatable});
  }

  void add_class(TrafficClass added) {
    for (const TrafficClass& other : settings_.classes) {
      const auto shared = std::ranges::find_first_of(added.dscps, other.dscps);
      if (shared != added.dscps.end()) {
        throw Error("DSCP {} is in class {} already; give it to one class", raw(*shared), quote(other.name));
      }
    }
    settings_.classes.push_back(std::move(added));
  }

  PuSettings settings_;
};

}  // namespace

std::unique_ptr<Daemon> make_pu_daemon() { return std::make_unique<PuDaemon>(); }

}  // namespace sb::mtrp
