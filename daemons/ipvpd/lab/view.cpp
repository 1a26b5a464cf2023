#include "daemons/ipvpd/lab/view.hpp"

#include "netns-lab/report/survey.hpp"

namespace sb::lab {

std::vector<View> ipvp_paths(Testbed& testbed) {
  const Survey survey(testbed, "ipvpd");
  std::vector<View> views;
  std::map<std::string, size_t> by_origin;
  for (const auto& [origin, id] : survey.destinations()) {
    by_origin[id] = views.size();
    views.push_back({"paths", "Paths to " + survey.topology().nodes[origin].name, origin});
  }
  survey.each_row({"show", "paths"}, [&](NodeId node, const ShownRow& row) {
    const auto index = by_origin.find(row.text("origin"));
    if (index == by_origin.end()) return;
    std::vector<NodeId> path;
    for (const std::string& waypoint : row.get<Words>("path")) {
      if (const auto router = survey.node_of(split_once(waypoint, '#').first)) path.push_back(*router);
    }
    if (path.empty()) return;
    View& view = views[index->second];
    survey.mark(view, node, row.text("interface"), path.front(), row.get<bool>("best") ? "chosen" : "spare");
    if (row.get<bool>("best")) view.badges[node] = {.text = row.text("cost"), .path = path};
  });
  return views;
}

}  // namespace sb::lab
