#include "daemons/trpd/lab/view.hpp"

#include "netns-lab/report/survey.hpp"

namespace sb::lab {

std::vector<View> trp_tiers(Testbed& testbed) {
  const Survey survey(testbed, "trpd");
  View view{"tiers", "Tiers"};
  survey.each_row({"show", "addresses"}, [&](NodeId node, const ShownRow& row) {
    if (row.get<bool>("primary")) view.badges[node] = {row.text("address"), row.get<int64_t>("tier")};
  });
  survey.each_row({"show", "links"}, [&](NodeId node, const ShownRow& row) {
    const auto peer = survey.node_of(row.text("router_id"));
    if (row.text("table").starts_with("up")) {
      survey.mark(view, node, row.text("interface"), peer, row.get<bool>("primary") ? "chosen" : "spare");
    } else if (row.text("table") == "trunk" && peer > node) {
      survey.mark(view, node, row.text("interface"), peer, "trunk");
    }
  });
  return {view};
}

}  // namespace sb::lab
