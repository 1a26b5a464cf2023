#pragma once

#include <memory>

#include "libcore/config/configuration.hpp"
#include "libcore/engine/engine.hpp"
#include "libcore/link/damping.hpp"
#include "libcore/types/allocation.hpp"

namespace sb {

inline constexpr std::string_view kDefaultRunDir = "/run/switchback";

enum class DataplaneKind : uint8_t { automatic, kernel, bpf, userspace };
DataplaneKind parse_dataplane(std::string_view text);
std::string_view to_string(DataplaneKind kind);
LogLevel parse_log_level(std::string_view text);
std::string_view to_string(LogLevel level);

struct InterfaceRule {
  std::string glob;
  std::optional<uint32_t> cost;
  Rate bandwidth{};

  bool operator==(const InterfaceRule&) const = default;
};

// The settings that all daemons have.
struct CommonSettings {
  std::optional<RouterId> router_id;
  std::vector<InterfaceRule> interfaces;
  std::vector<Prefix> announce;
  Duration hello_interval = 250ms;
  DataplaneKind dataplane = DataplaneKind::automatic;
  uint32_t max_labels = 65536;
  std::string run_dir{kDefaultRunDir};
  std::string state_dir = "/var/lib/switchback";
  LogLevel log_level = LogLevel::info;
  std::optional<TcpEndpoint> metrics;
  bool check_only = false;
  bool native_header = false;  // The userspace plane also speaks TRP's own header.
  bool multipath = false;
  bool nexthop_compat = false;  // Routes stay readable to programs that know no nexthop objects.
  bool watches_kernel_routes = false;
  Words passive;  // Globs.
  Duration longest_damping = Damping::kDefaultLongest;
  std::string key_file;
  wire::Keys keys;  // What it holds.
  std::string control_group;
  bool listens_on_low_port = false;  // Below 1024, which takes a capability.

  // Fills in the port's cost and bandwidth from the first rule that matches, or returns false.
  bool admit(Port& port) const;
  bool is_passive(const std::string& interface) const;
};

// A program, as both the runtime and the simulator see it: its settings, and the engine that they make.
class Daemon {
 public:
  struct Description {
    std::string_view name;
    std::string_view summary;
    Allocation allocation;
    bool forwards = true;  // It has a data plane, and needs interfaces.

    bool switches_labels() const { return forwards && allocation.labels.count != 0; }
  };

  explicit Daemon(const Description& description) : description_(description) {}
  virtual ~Daemon() = default;

  // Reads flags and the file that they name. Returns text to print instead of running, as for --help.
  std::optional<std::string> configure(const Words& arguments);
  // In place of configure(), from keys and values alone.
  void configure_from(const Configuration& configuration);
  virtual std::unique_ptr<Engine> start(const Startup& startup) const = 0;

  // Brings an engine that `before` started, or last updated, in line with these settings. The driver sees to
  // ports, hellos and keys. Returns false, having changed nothing, if the engine must start afresh instead.
  virtual bool update(Engine& /*engine*/, const Daemon& /*before*/, Instant /*now*/) const { return false; }

  const Description& description() const { return description_; }
  const CommonSettings& common() const { return common_; }
  const Configuration& configuration() const { return configuration_; }
  // All of them. Setting one changes this object.
  Options options();

 protected:
  virtual void add_options(Options& /*options*/) {}
  // Checks the settings against each other, once all are read.
  virtual void finish(CommonSettings& /*common*/) {}

 private:
  Options common_options();
  void check_settings();

  Description description_;
  CommonSettings common_;
  Configuration configuration_;
};

}  // namespace sb
