#include "daemons/mtrp/pu/settings.hpp"

#include "libcore/config/traffic_class.hpp"
#include "libcore/types/units.hpp"

namespace sb::mtrp {

void PuSettings::add_to(Options& options) {
  options.push_back(number_option(
      "priority", "The highest PU is active and the others stand by; default: 100", 0, 65535, priority));
  options.push_back(number_option(
      "layers", "The least number of layers; more give shorter detours; default: 8", 1, 1024, layers));
  options.push_back({"k", "N",
                     "Failures that one packet can be steered round; default: 2, or 1 above 100 routers",
                     [this](auto text) { k = static_cast<uint32_t>(parse_integer(text, 1, kMaxK)); }});
  options.push_back(class_option("Pin DSCP values to a topology of chosen links; repeatable",
                                 [this](const TrafficClass& added) { classes.push_back(added); }));
}

}  // namespace sb::mtrp
