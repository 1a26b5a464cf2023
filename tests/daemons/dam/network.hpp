// A simulated network with damd on every router, and the ways in which the tests look at it.
#pragma once

#include "netns-lab/sim/studies.hpp"
#include "tests/support.hpp"

namespace sb::test {

inline constexpr std::array kDamRepairs{"--repair=backups", "--repair=on-demand", "--repair=pre-planned"};
inline constexpr std::array kDamCreations{"--creation=edge", "--creation=distributed"};

struct DamPlan {
  Words flags;
  Words egresses;                          // Only these announce. If none are named, all do.
  std::map<std::string, Words> own_flags;  // By router.
  lab::SimOptions options;
};

class DamNetwork {
 public:
  using Row = std::map<std::string, std::string>;

  explicit DamNetwork(lab::Topology topology, const DamPlan& plan = {})
      : simulator(deploy(std::move(topology), plan), plan.options) {
    settle();
  }

  lab::NodeId node(const std::string& name) const { return simulator.topology().find_node(name); }
  std::string id(const std::string& name) const {
    return to_string(lab::loopback_address(node(name), Family::ipv4));
  }
  void settle() {
    for (const lab::Violation& violation : lab::settle(simulator)) FAIL(violation.detail);
  }
  // Needs every router to announce.
  void require_sound() {
    for (const lab::Violation& violation : lab::settle_and_check(simulator)) FAIL(violation.detail);
  }

  void cut(const std::string& a, const std::string& b, lab::Cut how = lab::Cut::carrier) {
    for (const lab::EndId port : simulator.topology().nodes[node(a)].ports) {
      if (std::ranges::count(simulator.topology().links[port.link].ends, node(b), &lab::LinkEnd::node) != 0)
        simulator.set_cut(port, how);
    }
  }
  void restore(const std::string& a, const std::string& b) { cut(a, b, lab::Cut::none); }

  std::string route(const std::string& from, const std::string& to, uint8_t dscp = 0) {
    return path(simulator, {node(from), node(to), Family::ipv4, Dscp{dscp}});
  }
  Report tell(const std::string& router, const std::string& command) {
    return ask(simulator, router, "damd", command);
  }
  // The newest tree of an egress, as a router shows it. Empty if it has none.
  Row tree(const std::string& router, const std::string& egress) {
    const Table table = tell(router, "show trees").at(0);
    Row row;
    for (size_t i = 0; i < table.rows.size() && row.empty(); ++i) {
      if (to_string(table.at(i, "egress")) != id(egress)) continue;
      for (const std::string& column : table.columns) row[column] = to_string(table.at(i, column));
    }
    return row;
  }
  const Fib& fib(const std::string& router) const { return *simulator.fib(node(router)); }

  // The messages about trees that are sent within a time, by type.
  std::map<std::string, uint64_t> messages_during(Duration time) {
    SentMessages before = simulator.sent();
    simulator.wait(time);
    std::map<std::string, uint64_t> counts;
    for (const auto& [type, traffic] : simulator.sent()) {
      if (type != "hello" && type != "link_state" && traffic != before[type])
        counts[std::string(type)] = traffic.packets - before[type].packets;
    }
    return counts;
  }

  lab::Simulator simulator;

 private:
  static lab::Deployment deploy(lab::Topology topology, const DamPlan& plan) {
    lab::Deployment deployment = lab::Deployment::plan(std::move(topology), "dam");
    deployment.add_arguments("damd", plan.flags);
    for (lab::Process& process : deployment.processes) {
      const std::string& name = deployment.topology.nodes[process.node].name;
      if (!plan.egresses.empty() && std::ranges::count(plan.egresses, name) == 0)
        std::erase_if(process.arguments,
                      [](const std::string& word) { return word.starts_with("--announce"); });
    }
    for (const auto& [name, flags] : plan.own_flags)
      deployment.ensure_process(deployment.topology.find_node(name), "damd", flags);
    return deployment;
  }
};

using MessageCounts = std::map<std::string, uint64_t>;

}  // namespace sb::test
