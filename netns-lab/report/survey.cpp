#include "netns-lab/report/survey.hpp"

namespace sb::lab {
namespace {

// A view for each destination makes a page grow with the square of the network.
constexpr size_t kMostDestinations = 64;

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

Survey::Survey(Testbed& testbed, std::string_view program)
    : testbed_(testbed), processes_(running_instances(testbed, program)) {
  each_row({"show", "status"},
           [&](NodeId node, const ShownRow& row) { nodes_[row.text("router_id")] = node; });
}

void Survey::each_row(const Words& command, const std::function<void(NodeId, const ShownRow&)>& visit) const {
  for (const ProcessId process : processes_) {
    const Table table = shown_by(testbed_, process, command);
    for (size_t row = 0; row < table.rows.size(); ++row)
      visit(testbed_.deployment().processes[process].node, {table, row});
  }
}

std::optional<NodeId> Survey::node_of(std::string_view router_id) const {
  const auto found = nodes_.find(router_id);
  return found != nodes_.end() ? std::optional(found->second) : std::nullopt;
}

std::map<NodeId, std::string> Survey::destinations() const {
  std::map<NodeId, std::string> chosen;
  const size_t stride = 1 + nodes_.size() / (kMostDestinations + 1);
  size_t index = 0;
  for (const auto& [id, node] : nodes_) {
    if (index++ % stride == 0) chosen[node] = id;
  }
  return chosen;
}

void Survey::mark(View& view, NodeId from, std::string_view interface, std::optional<NodeId> to,
                  std::string_view role, double load) const {
  for (const EndId port : topology().nodes[from].ports) {
    if (to && interface_name(topology().end(port).port) == interface)
      view.marks.push_back({port.link, from, *to, role, load});
  }
}

}  // namespace sb::lab
