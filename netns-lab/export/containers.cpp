#include <set>

#include "netns-lab/export/export.hpp"
#include "netns-lab/testbed/protocol.hpp"

namespace sb::lab {
namespace {

constexpr std::string_view kFirstContainerPort = "eth1";  // eth0 is containerlab's management network.

constexpr std::string_view kContainerfile =
    R"(# Put the package from "./run package" beside this file, and run: docker build -f Containerfile -t {0} .
FROM debian:12-slim
COPY switchback_*.deb /tmp/
RUN apt-get update \
 && apt-get install -y --no-install-recommends systemd-standalone-sysusers systemd-standalone-tmpfiles \
      iproute2 iputils-ping /tmp/switchback_*.deb \
 && rm -rf /tmp/switchback_*.deb /var/lib/apt/lists/*
CMD ["bash", "/etc/switchback/start.sh"]
)";

constexpr std::string_view kLanScript = R"(#!/bin/bash
# A shared LAN: a bridge of this container's ports, which appear after it has started.
set -e
ip link add lan up type bridge mcast_snooping 0
for port in {}; do
  until ip link set "$port" up master lan 2>/dev/null; do sleep 1; done
done
exec sleep infinity
)";

// Names that suit DNS, and so Kubernetes. Nothing else of the user's text reaches the topology file, in which
// containerlab would expand variables and templates.
class DnsNames {
 public:
  std::string add(std::string_view wanted) {
    constexpr size_t kLongest = 24;  // The lab's name and a node's must fit into 63 together.
    std::string base;
    for (const char letter : lower(wanted).substr(0, kLongest))
      base += (letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9') ? letter : '-';
    base.erase(base.find_last_not_of('-') + 1);
    if (base.empty() || base.front() < 'a') base.insert(0, "n");
    std::string name = base;
    for (int count = 2; !taken_.insert(name).second; ++count) name = fmt::format("{}-{}", base, count);
    return name;
  }

 private:
  std::set<std::string> taken_{"host", "mgmt-net", "macvlan"};  // These mean something else in a link.
};

class ContainerLab {
 public:
  std::string add_node(std::string_view wanted, const ExportedFiles& own_files) {
    std::string name = names_.add(wanted);
    nodes_ += fmt::format("    \"{}\":\n      binds:\n", name);
    for (const auto& [file, text] : own_files) {
      files_[fmt::format("{}/{}", name, file)] = text;
      nodes_ += fmt::format("        - \"{0}/{1}:/etc/switchback/{1}:ro\"\n", name, file);
    }
    return name;
  }

  void add_link(const std::string& a, const std::string& b, uint32_t mtu) {
    links_ += fmt::format("    - endpoints: [\"{}\", \"{}\"]\n      mtu: {}\n", a, b, mtu);
  }

  void add_lan(std::string_view wanted, const Words& endpoints, uint32_t mtu) {
    Words members;
    for (size_t i = 0; i < endpoints.size(); ++i) members.push_back(PortNames(kFirstContainerPort)(i));
    const std::string lan = add_node(wanted, {{"start.sh", fmt::format(kLanScript, join(members, " "))}});
    for (size_t i = 0; i < endpoints.size(); ++i) add_link(endpoints[i], lan + ":" + members[i], mtu);
  }

  ExportedFiles finish(std::string_view title, const std::string& image) {
    const std::string name = DnsNames().add(title);
    files_["Containerfile"] = fmt::format(kContainerfile, image);
    files_[name + ".clab.yml"] = fmt::format(
        "name: \"{}\"\ntopology:\n  defaults:\n    kind: linux\n    image: \"{}\"\n  nodes:\n{}{}{}", name,
        image, nodes_, links_.empty() ? "" : "  links:\n", links_);
    return files_;
  }

 private:
  DnsNames names_;
  std::string nodes_;
  std::string links_;
  ExportedFiles files_;
};

}  // namespace

ExportedFiles export_containerlab(const Deployment& deployment, const std::string& image) {
  if (image.empty() ||
      lower(image).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_.-/:@") != std::string::npos)
    throw Error("{} is not an image; write one such as switchback:" SWITCHBACK_VERSION, quote(image));
  const PortNames ports(kFirstContainerPort);
  const Topology& topology = deployment.topology;
  ContainerLab lab;
  Words routers;
  for (NodeId node = 0; node < topology.nodes.size(); ++node)
    routers.push_back(lab.add_node(topology.nodes[node].name, export_router(deployment, node, ports)));
  for (const Link& link : topology.links) {
    Words endpoints;
    for (const LinkEnd& end : link.ends) endpoints.push_back(routers[end.node] + ":" + ports(end.port));
    link.is_lan() ? lab.add_lan("lan", endpoints, link.mtu)
                  : lab.add_link(endpoints[0], endpoints[1], link.mtu);
  }
  // Not containerlab's own, which the pods of a cluster do not share.
  if (find_protocol(deployment.protocol).needs_management()) {
    Words endpoints;
    for (const std::string& router : routers)
      endpoints.push_back(fmt::format("{}:{}", router, kManagementInterface));
    lab.add_lan("management", endpoints, Link().mtu);
  }
  return lab.finish(topology.name, image);
}

}  // namespace sb::lab
