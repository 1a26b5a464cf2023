#include "daemons/mtrp/lab/view.hpp"

#include "netns-lab/report/survey.hpp"

namespace sb::lab {
namespace {

// The PU names a link by its routers, so of parallel links this takes the first that is still in.
void leave_out(View& view, const Topology& topology, NodeId a, NodeId b) {
  for (const EndId port : topology.nodes[a].ports) {
    const Link& link = topology.links[port.link];
    const bool is_taken = !link.is_lan() && std::ranges::count(view.marks, port.link, &View::Mark::link) != 0;
    if (is_taken || std::ranges::count(link.ends, b, &LinkEnd::node) == 0) continue;
    view.marks.push_back({port.link, a, b, "left-out"});
    return;
  }
}

}  // namespace

std::vector<View> mtrp_layers(Testbed& testbed) {
  const Survey routers(testbed, "mtrp-ru");
  const Survey units(testbed, "mtrp-pu");
  std::set<NodeId> active;
  units.each_row({"show", "status"}, [&](NodeId node, const ShownRow& row) {
    if (row.text("role") == "active") active.insert(node);
  });
  // Each connected part has its own PU, and their layers of one number share a view.
  std::map<std::pair<std::string, int64_t>, View> layers;
  units.each_row({"show", "layers"}, [&](NodeId node, const ShownRow& row) {
    const std::string service = row.text("class") == "default" ? "" : row.text("class") + ": ";
    const auto number = row.get<int64_t>("layer");
    if (!active.contains(node) || (number == 0 && service.empty())) return;
    View& view =
        layers.try_emplace({service, number}, View{"layer", fmt::format("{}Layer {}", service, number)})
            .first->second;
    view.badges[node].text = "PU";
    for (const std::string& link : row.get<Words>("left_out")) {
      const auto a = routers.node_of(split_once(link, '-').first);
      const auto b = routers.node_of(split_once(link, '-').second);
      if (a && b) leave_out(view, testbed.topology(), *a, *b);
    }
  });
  std::vector<View> views;
  for (auto& [key, view] : layers) views.push_back(std::move(view));
  return views;
}

}  // namespace sb::lab
