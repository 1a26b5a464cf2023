#include "netns-lab/report/structure.hpp"

#include "netns-lab/protocols/hdp_checks.hpp"

namespace sb::lab {
namespace {

// A view for each destination makes a page grow with the square of the network.
constexpr size_t kMostDestinations = 64;

// One row of a daemon's answer.
struct ShownRow {
  const Table& table;
  size_t row;

  std::string text(std::string_view column) const { return to_string(table.at(row, column)); }
  template <typename T>
  T get(std::string_view column) const {
    const T* value = std::get_if<T>(&table.at(row, column).data);
    return value != nullptr ? *value : T();
  }
};

// The routers that run one daemon.
class Survey {
 public:
  Survey(Testbed& testbed, std::string_view program)
      : testbed_(testbed), processes_(running_instances(testbed, program)) {
    each_row({"show", "status"},
             [&](NodeId node, const ShownRow& row) { nodes_[row.text("router_id")] = node; });
  }

  const Topology& topology() const { return testbed_.topology(); }

  void each_row(const Words& command, const std::function<void(NodeId, const ShownRow&)>& visit) const {
    for (const ProcessId process : processes_) {
      const Table table = shown_by(testbed_, process, command);
      for (size_t row = 0; row < table.rows.size(); ++row)
        visit(testbed_.deployment().processes[process].node, {table, row});
    }
  }

  std::optional<NodeId> node_of(std::string_view router_id) const {
    const auto found = nodes_.find(router_id);
    return found != nodes_.end() ? std::optional(found->second) : std::nullopt;
  }

  // Spread evenly over the routers, each with its id.
  std::map<NodeId, std::string> destinations() const {
    std::map<NodeId, std::string> chosen;
    const size_t stride = 1 + nodes_.size() / (kMostDestinations + 1);
    size_t index = 0;
    for (const auto& [id, node] : nodes_) {
      if (index++ % stride == 0) chosen[node] = id;
    }
    return chosen;
  }

  void mark(View& view, NodeId from, std::string_view interface, std::optional<NodeId> to,
            std::string_view role, double load = 0) const {
    for (const EndId port : topology().nodes[from].ports) {
      if (to && interface_name(topology().end(port).port) == interface)
        view.marks.push_back({port.link, from, *to, role, load});
    }
  }

 private:
  Testbed& testbed_;
  std::vector<ProcessId> processes_;
  std::map<std::string, NodeId, std::less<>> nodes_;
};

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

std::vector<View> hdp_domains(Testbed& testbed) {
  const Survey survey(testbed, kHdpAgent);
  View view{"domains", "Domains and load"};
  std::map<std::string, NodeId> routers;
  for (const ProcessId agent : running_instances(testbed, kHdpAgent)) {
    const Process& process = testbed.deployment().processes[agent];
    const std::string id = process.values_of("--id").back();
    routers[id] = process.node;
    view.badges[process.node].text = id;
  }
  survey.each_row({"show", "links"}, [&](NodeId node, const ShownRow& row) {
    const auto peer = routers.find(row.text("to"));
    const auto reserved = static_cast<double>(row.get<int64_t>("reserved_bps"));
    if (peer == routers.end() || reserved == 0) return;
    survey.mark(view, node, row.text("interface"), peer->second, "load",
                reserved / static_cast<double>(row.get<int64_t>("bandwidth_bps")));
  });
  return {view};
}

}  // namespace

std::vector<ProcessId> running_instances(const Testbed& testbed, std::string_view program) {
  std::vector<ProcessId> found;
  for (ProcessId id = 0; id < testbed.deployment().processes.size(); ++id) {
    if (testbed.deployment().processes[id].program == program && testbed.is_running(id)) found.push_back(id);
  }
  return found;
}

Table shown_by(Testbed& testbed, ProcessId process, const Words& command) {
  auto reply = testbed.command(process, command);
  if (!reply || reply->status != Reply::Status::ok || reply->report.empty()) return {};
  return std::move(reply->report.front());
}

// Daemons can share a router, so every protocol is asked.
std::vector<View> structure_of(Testbed& testbed) {
  std::vector<View> views;
  for (const auto read : {trp_tiers, mtrp_layers, dam_trees, ipvp_paths, hdp_domains}) {
    for (View& view : read(testbed)) {
      if (!view.badges.empty()) views.push_back(std::move(view));
    }
  }
  return views;
}

}  // namespace sb::lab
