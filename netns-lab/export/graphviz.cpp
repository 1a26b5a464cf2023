#include "libcore/types/units.hpp"
#include "netns-lab/export/export.hpp"

namespace sb::lab {
namespace {

// Within quotes, Graphviz still reads backslash escapes and HTML entities.
std::string dot_string(const Words& lines) {
  Words escaped;
  for (const std::string& line : lines) {
    std::string& text = escaped.emplace_back();
    for (const char letter : printable(line)) {
      if (letter == '"' || letter == '\\') text += '\\';
      text += letter == '&' ? "&amp;" : std::string(1, letter);
    }
  }
  return '"' + join(escaped, "\\n") + '"';
}

std::string end_label(const LinkEnd& end, const PortNames& ports) {
  return dot_string({ports(end.port) + (end.cost ? fmt::format(" ({})", *end.cost) : "")});
}

std::string link_label(const Link& link) {
  Words lines;
  if (link.bandwidth != Rate{}) lines.push_back(to_string(link.bandwidth));
  if (link.delay) lines.push_back(to_string(*link.delay));
  return dot_string(lines);
}

}  // namespace

std::string export_graphviz(const Topology& topology, const PortNames& ports) {
  std::string text =
      fmt::format("graph {} {{\n  overlap=false\n  node [shape=box, style=rounded]\n  edge [fontsize=9]\n",
                  dot_string({topology.name}));
  for (NodeId id = 0; id < topology.nodes.size(); ++id) {
    const Node& node = topology.nodes[id];
    text += fmt::format("  {} [label={}", dot_string({node.name}),
                        dot_string({node.label.empty() ? node.name : node.label,
                                    to_string(loopback_address(id, Family::ipv4))}));
    if (node.position)
      text += fmt::format(", pos=\"{:.4f},{:.4f}\"", node.position->longitude, node.position->latitude);
    text += "]\n";
  }
  const auto name_of = [&](const LinkEnd& end) { return dot_string({topology.nodes[end.node].name}); };
  for (LinkId id = 0; id < topology.links.size(); ++id) {
    const Link& link = topology.links[id];
    if (!link.is_lan()) {
      text += fmt::format("  {} -- {} [label={}, taillabel={}, headlabel={}]\n", name_of(link.ends[0]),
                          name_of(link.ends[1]), link_label(link), end_label(link.ends[0], ports),
                          end_label(link.ends[1], ports));
      continue;
    }
    // No router's name has a space.
    text += fmt::format("  \"LAN {}\" [shape=point, xlabel={}]\n", id + 1, link_label(link));
    for (const LinkEnd& end : link.ends)
      text += fmt::format("  {} -- \"LAN {}\" [taillabel={}]\n", name_of(end), id + 1, end_label(end, ports));
  }
  return text + "}\n";
}

}  // namespace sb::lab
