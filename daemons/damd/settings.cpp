#include "daemons/damd/settings.hpp"

#include "libcore/config/traffic_class.hpp"
#include "libcore/types/error.hpp"
#include "libcore/types/units.hpp"

namespace sb::dam {
namespace {

Duration parse_timer(std::string_view text) {
  const Duration duration = parse_duration(text);
  if (duration < 10ms || duration > 24h)
    throw Error("{} is out of range; choose from 10ms to 24h", quote(text));
  return duration;
}

Option timer_option(std::string name, std::string_view help, Duration& target) {
  return {std::move(name), "DURATION", fmt::format("{}; default: {}", help, to_string(target)),
          [&target](auto text) { target = parse_timer(text); }};
}

}  // namespace

void Settings::add_to(Options& options) {
  const Options own{
      {"creation", "edge|distributed", "How this router's trees are made; default: edge",
       [this](auto text) { creation = static_cast<Creation>(parse_choice(text, kCreationNames)); }},
      {"repair", "backups|on-demand|pre-planned", "How this router's trees heal; default: backups",
       [this](auto text) { repair = static_cast<Repair>(parse_choice(text, kRepairNames)); }},
      class_option("Root another tree, over chosen links, for these DSCP values; repeatable",
                   [this](const TrafficClass& added) { services.push_back(added); }),
      timer_option("heartbeat-interval", "Between heartbeats on this router's trees", heartbeat_interval),
      timer_option("replace-interval", "The longest life of this router's trees", replace_interval),
      {"rebuild-delay", "DURATION|off",
       "Replace them once the topology is still for this long; default: 500ms",
       [this](auto text) {
         rebuild_delay = text == "off" ? std::nullopt : std::optional(parse_timer(text));
       }},
      flag_option("transit", "Install no routes, and be on a tree only to carry for others", transit),
      flag_option("balance", "Spread trees over this router's downhill links (DAM-LB)", balance),
      {"balance-threshold", "N",
       "Refuse to take over a tree whose link here carries more; default: trees / (mean degree - 1), or the "
       "asker's load",
       [this](auto text) { balance_threshold = static_cast<uint32_t>(parse_integer(text, 0, INT32_MAX)); }},
      timer_option("maintenance-time", "Without a heartbeat for this long, seek another way",
                   maintenance_time),
      timer_option("dead-time", "Without a heartbeat for this long, give a tree up", dead_time),
      timer_option("purge-time", "How long a dead tree is remembered", purge_time),
      timer_option("query-interval", "Between repeats of an unanswered query", query_interval)};
  options.insert(options.end(), own.begin(), own.end());
}

}  // namespace sb::dam
