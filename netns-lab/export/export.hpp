// A deployment, as other tools and real routers take it.
#pragma once

#include <map>

#include "netns-lab/testbed/deployment.hpp"

namespace sb::lab {

// By path, within one directory.
using ExportedFiles = std::map<std::string, std::string>;

// Where a protocol needs a management network, every machine is on it by this interface.
inline constexpr std::string_view kManagementInterface = "mgmt";

// What a router's ports are called: "eth1" makes them eth1, eth2 and so on.
class PortNames {
 public:
  explicit PortNames(std::string_view first);
  std::string operator()(size_t port) const { return stem_ + std::to_string(first_ + port); }

 private:
  std::string stem_;
  size_t first_ = 0;
};

std::string export_graphviz(const Topology& topology, const PortNames& ports);

// Each daemon's file, and a start.sh that runs them without systemd.
ExportedFiles export_router(const Deployment& deployment, NodeId node, const PortNames& ports);
// A directory for each router, and the cabling.
ExportedFiles export_routers(const Deployment& deployment, const PortNames& ports);

// Also for containerlab's Kubernetes runner, so it needs nothing of the host: no bridge, and only DNS names.
ExportedFiles export_containerlab(const Deployment& deployment, const std::string& image);

}  // namespace sb::lab
