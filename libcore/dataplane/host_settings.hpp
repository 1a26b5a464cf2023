#pragma once

#include <set>

#include "libcore/dataplane/dataplane.hpp"
#include "libcore/netlink/netlink.hpp"

namespace sb {

// Kernel settings that a data plane borrows. The daemons of a router share a ledger in the run directory with
// each setting's original value and its users, so the last to leave restores it, even after a crash and
// restart.
class HostSettings {
 public:
  explicit HostSettings(const DataplaneSettings& settings);
  HostSettings(const HostSettings&) = delete;
  HostSettings& operator=(const HostSettings&) = delete;
  ~HostSettings();

  // Each warns with the setting that the operator must make if it cannot be made.
  void enable_forwarding();
  // Otherwise each change of a nexthop is announced once for every route that uses it.
  void quieten_nexthops() { set_sysctl("net/ipv4/nexthop_compat_mode", "0"); }
  // Links have no addresses and paths need not be symmetric, so any reverse-path filter drops our packets.
  void disable_reverse_path_filter(const std::string& interface);
  void set_sysctl(const std::string& path, const std::string& value);
  // For good: shrinking the table would delete other programs' label routes.
  void grow_label_table(Label highest);
  void add_clsact(PortId port);
  void limit_to_wire_size_frames(PortId port);

  static std::optional<std::string> read_sysctl(const std::string& path);

 private:
  class Ledger;

  void borrow(const std::string& key, const std::string& value);
  std::optional<std::string> read(const std::string& key);
  void write(const std::string& key, const std::string& value);
  void write_clsact(PortId port, bool present);

  DataplaneSettings settings_;
  netlink::Socket netlink_;
  std::set<PortId> limited_;
};

}  // namespace sb
