// A simulated network of HDP whose routers are named by their ids.
#pragma once

#include "daemons/hdp/lab/checks.hpp"
#include "netns-lab/scenario/step.hpp"
#include "netns-lab/sim/promises.hpp"
#include "tests/support.hpp"

namespace sb::test {

inline lab::Topology with_ids(const Words& links) {
  lab::Topology topology = linked(links);
  for (lab::Node& node : topology.nodes) node.id = node.name;
  return topology;
}

// The cells of one column, with "; " between rows.
inline std::string column(const Table& table, std::string_view name) {
  Words cells;
  for (size_t row = 0; row < table.rows.size(); ++row) cells.push_back(to_string(table.at(row, name)));
  return join(cells, "; ");
}

inline std::string first_of(const lab::Violations& violations) {
  return violations.empty() ? "" : violations.front().check + ": " + violations.front().detail;
}

// A node is a router's id, or a server such as "bb-2". Links have 100 Mbit/s unless they say otherwise.
class Hierarchy {
 public:
  explicit Hierarchy(const Words& links, const std::function<void(lab::Deployment&)>& adjust = {})
      : sim(plan(links, adjust)) {
    REQUIRE(sim.wait_until([&] { return lab::find_protocol("hdp").is_ready(sim); }, 10s));
    sim.wait(3s);
  }

  lab::NodeId node(const std::string& name) const { return sim.topology().find_node(name); }
  lab::ProcessId process(const std::string& name) const {
    return sim.deployment().find_process(node(name), name.starts_with("bb-") ? "hdp-bb" : "hdp-lsr");
  }
  Report run(const std::string& name, const std::string& command) {
    return ask(sim, name, sim.deployment().processes[process(name)].program, command);
  }
  std::string refusal(const std::string& name, const std::string& command) {
    const Reply reply = sim.command(process(name), split_words(command)).value();
    REQUIRE(reply.status != Reply::Status::ok);
    return reply.error;
  }
  void step(const std::string& line) { lab::parse_step(split_words(line), sim.deployment())(sim); }

  std::string route(const std::string& from, const std::string& to) {
    return path(sim, {node(from), node(to)});
  }
  std::string lsp(const std::string& router, const std::string& name, std::string_view what) {
    return field(run(router, "show lsp " + name), what);
  }
  std::string counter(const std::string& name, std::string_view what) {
    return counted(run(name, "show counters"), sim.deployment().processes[process(name)].program, what);
  }
  std::string status(const std::string& name, std::string_view what) {
    return field(run(name, "show status"), what);
  }
  // On each of its links, in the order of the neighbours' ids.
  std::string reserved(const std::string& router) {
    return column(run(router, "show links").at(0), "reserved_bps");
  }
  uint64_t sent(std::string_view type) const {
    REQUIRE((sim.sent().contains(type) || has_literal("hdp-bb", type)));
    return sim.sent()[type].packets;
  }
  uint64_t lost() { return sim.finish_flows().at(0).lost; }

  void check() { CHECK_THAT(first_of(lab::settle_and_check(sim)), Catch::Equals("")); }
  void check_all_free() {
    sim.wait(100ms);
    lab::Inspection inspection(sim);
    lab::check_all_free(inspection);
    CHECK_THAT(first_of(inspection.violations), Catch::Equals(""));
  }

  lab::Simulator sim;

 private:
  static lab::Deployment plan(const Words& links, const std::function<void(lab::Deployment&)>& adjust) {
    lab::Deployment deployment = lab::Deployment::plan(with_ids(links), "hdp");
    deployment.add_arguments("hdp-lsr", {"--default-bandwidth=100M"});
    if (adjust) adjust(deployment);
    return deployment;
  }
};

inline std::function<void(lab::Deployment&)> with_flags(const std::string& program, const Words& flags) {
  return [=](lab::Deployment& deployment) { deployment.add_arguments(program, flags); };
}

}  // namespace sb::test
