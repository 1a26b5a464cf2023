#include <fnmatch.h>

#include "libcore/report/render.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/export/export.hpp"
#include "netns-lab/testbed/protocol.hpp"

namespace sb::lab {
namespace {

constexpr std::string_view kStartScript = R"script(#!/bin/bash
# Gives this router its addresses, and runs its daemons until one ends. Any flags go to all of them.
set -e
cd "$(dirname "$0")"
ip link set lo up
ip address replace {} dev lo
ip address replace {} dev lo
{}trap 'jobs -p | xargs -r kill; wait' EXIT
trap exit INT TERM
daemons=({})
for daemon in "${{daemons[@]}}"; do "$daemon" --config "$daemon.toml" "$@" & done
wait -n
)script";

constexpr std::string_view kJoinManagement = R"script(management=${{MANAGEMENT_INTERFACE:-{}}}
until ip link set "$management" up; do sleep 1; done
ip address replace {}/{} dev "$management"
)script";

// One rule for each port, by its name: a pattern could take in a real router's management interface.
Words rules_by_port(const Words& rules, size_t port_count, const PortNames& ports) {
  Words renamed;
  for (size_t port = 0; port < port_count; ++port) {
    const auto glob_of = [](const std::string& rule) { return rule.substr(0, rule.find_first_of(",=")); };
    const auto rule = std::ranges::find_if(rules, [&](const std::string& each) {
      return fnmatch(glob_of(each).c_str(), interface_name(port).c_str(), 0) == 0;
    });
    if (rule != rules.end()) renamed.push_back(ports(port) + rule->substr(glob_of(*rule).size()));
  }
  return renamed;
}

std::string daemon_file(const Deployment& deployment, const Process& process, const PortNames& ports) {
  const Node& node = deployment.topology.nodes[process.node];
  const auto daemon = configure_daemon(process);
  Configuration configuration = daemon->configuration();
  for (auto& [key, values] : configuration) {
    if (key == "interface" || key == "link-delay") values = rules_by_port(values, node.ports.size(), ports);
    // A daemon must name an interface, even on a router without links.
    if (key == "interface" && values.empty()) values = {ports(node.ports.size())};
  }
  return fmt::format("# /etc/switchback/{}.toml on {}\nformat = 1\n{}", process.program, node.name,
                     to_toml(configuration_record("", configuration, daemon->options())));
}

std::string start_script(const Deployment& deployment, NodeId node, const Words& programs) {
  const std::string management = fmt::format(kJoinManagement, kManagementInterface,
                                             to_string(management_address(node)), kManagementPrefixLength);
  return fmt::format(kStartScript, to_string(Prefix::host(loopback_address(node, Family::ipv4))),
                     to_string(Prefix::host(loopback_address(node, Family::ipv6))),
                     find_protocol(deployment.protocol).needs_management() ? management : "",
                     join(programs, " "));
}

Table cabling(const Deployment& deployment, const PortNames& ports) {
  const Topology& topology = deployment.topology;
  Table table{"links", {"link", "router", "interface", "mtu"}};
  for (LinkId id = 0; id < topology.links.size(); ++id) {
    for (const LinkEnd& end : topology.links[id].ends)
      table.add_row({id + 1, topology.nodes[end.node].name, ports(end.port), topology.links[id].mtu});
  }
  if (!find_protocol(deployment.protocol).needs_management()) return table;
  for (const Node& node : topology.nodes)
    table.add_row({"management", node.name, kManagementInterface, Link().mtu});
  return table;
}

}  // namespace

PortNames::PortNames(std::string_view first)
    : stem_(first.substr(0, first.find_last_not_of("0123456789") + 1)) {
  const bool is_plain =
      lower(stem_).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_.-") == std::string::npos;
  if (!is_plain || stem_.empty() || stem_ == first || first.size() > 13)
    throw Error("{} cannot be counted up from; give a short name that ends in a number, such as eth1",
                quote(first));
  first_ = parse_integer(first.substr(stem_.size()), 0, UINT32_MAX);
}

ExportedFiles export_router(const Deployment& deployment, NodeId node, const PortNames& ports) {
  ExportedFiles files;
  Words programs;
  for (const Process& process : deployment.processes) {
    if (process.node != node) continue;
    programs.push_back(process.program);
    files[process.program + ".toml"] = daemon_file(deployment, process, ports);
  }
  files["start.sh"] = start_script(deployment, node, programs);
  return files;
}

ExportedFiles export_routers(const Deployment& deployment, const PortNames& ports) {
  const Topology& topology = deployment.topology;
  ExportedFiles files{{"links.csv", render_csv({cabling(deployment, ports)})}};
  for (NodeId node = 0; node < topology.nodes.size(); ++node) {
    const std::string& name = topology.nodes[node].name;
    if (name == "." || name == ".." || name == "links.csv")
      throw Error("{} cannot name a directory; rename that router", quote(name));
    for (const auto& [file, text] : export_router(deployment, node, ports))
      files[fmt::format("{}/{}", name, file)] = text;
  }
  return files;
}

}  // namespace sb::lab
