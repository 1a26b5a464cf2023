#include "daemons/damd/lab/view.hpp"

#include "netns-lab/report/survey.hpp"

namespace sb::lab {

std::vector<View> dam_trees(Testbed& testbed) {
  const Survey survey(testbed, "damd");
  // Of each router and egress. Generations come oldest first, so the newest stays.
  std::map<std::pair<NodeId, std::string>, std::pair<int64_t, std::string>> trees;
  survey.each_row({"show", "trees"}, [&](NodeId node, const ShownRow& row) {
    if (row.text("class") != "default" || row.text("state") == "retiring") return;
    // The last part of a height is the router's own id.
    const auto height = row.get<std::string>("height");
    trees[{node, row.text("egress")}] = {row.get<int64_t>("number"),
                                         height.empty() ? "" : height.substr(1, height.rfind(',') - 1)};
  });
  std::vector<View> views;
  for (const auto& [egress, id] : survey.destinations()) {
    View view{"tree", "Tree of " + survey.topology().nodes[egress].name, egress};
    survey.each_row({"show", "heights", id}, [&](NodeId node, const ShownRow& row) {
      const auto& [number, height] = trees[{node, id}];
      if (row.text("class") != "default" || row.get<int64_t>("number") != number) return;
      view.badges[node].text = height;
      const std::string direction = row.text("direction");
      if (!direction.starts_with("down")) return;
      survey.mark(view, node, row.text("interface"), survey.node_of(row.text("neighbor")),
                  direction == "downstream" ? "chosen" : "spare");
    });
    if (!view.badges.empty()) views.push_back(std::move(view));
  }
  return views;
}

}  // namespace sb::lab
