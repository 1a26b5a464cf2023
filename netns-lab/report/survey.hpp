// Reads what daemons have built through their "show" commands, for a protocol's views.
#pragma once

#include "netns-lab/report/presentation.hpp"

namespace sb::lab {

std::vector<ProcessId> running_instances(const Testbed& testbed, std::string_view program);
// The first table of the answer. It has no rows if the daemon is gone or has nothing to show.
Table shown_by(Testbed& testbed, ProcessId process, const Words& command);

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
  Survey(Testbed& testbed, std::string_view program);

  const Topology& topology() const { return testbed_.topology(); }
  void each_row(const Words& command, const std::function<void(NodeId, const ShownRow&)>& visit) const;
  std::optional<NodeId> node_of(std::string_view router_id) const;
  // Spread evenly over the routers, each with its id.
  std::map<NodeId, std::string> destinations() const;
  void mark(View& view, NodeId from, std::string_view interface, std::optional<NodeId> to,
            std::string_view role, double load = 0) const;

 private:
  Testbed& testbed_;
  std::vector<ProcessId> processes_;
  std::map<std::string, NodeId, std::less<>> nodes_;
};

}  // namespace sb::lab
