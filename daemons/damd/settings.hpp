#pragma once

#include "daemons/damd/protocol.hpp"
#include "libcore/config/options.hpp"

namespace sb::dam {

struct Settings {
  // For the trees that this router roots.
  Creation creation = Creation::edge;
  Repair repair = Repair::backups;
  std::vector<TrafficClass> services;
  Duration heartbeat_interval = 60s;
  Duration replace_interval = 30min;
  std::optional<Duration> rebuild_delay = 500ms;

  // For its part in every tree. The times are those of 3.3.2 and 4.3.
  bool transit = false;
  bool balance = false;
  std::optional<uint32_t> balance_threshold;
  Duration maintenance_time = 180s;
  Duration dead_time = 10min;
  Duration purge_time = 20min;
  Duration query_interval = 10s;

  void add_to(Options& options);
  bool operator==(const Settings&) const = default;
};

}  // namespace sb::dam
