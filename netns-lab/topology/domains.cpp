#include "netns-lab/topology/domains.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "libcore/types/error.hpp"

namespace sb::lab {
namespace {

constexpr double kLargestFanOut = 20;

// Bottom-up clustering. The smallest cluster always joins the neighbour that it is most closely tied to, for
// that neighbour's size, so clusters stay connected and of like size, and few links are cut.
class Clusters {
 public:
  Clusters(const Topology& topology, const std::set<NodeId>& hosts)
      : leaders_(topology.nodes.size()), sizes_(leaders_.size(), 1), ties_(leaders_.size()) {
    for (NodeId node = 0; node < leaders_.size(); ++node) {
      leaders_[node] = node;
      if (!hosts.contains(node)) by_size_.emplace(1, node);
    }
    for (const Link& link : topology.links) {
      for (const LinkEnd& from : link.ends) {
        for (const LinkEnd& to : link.ends) {
          if (from.node == to.node || hosts.contains(from.node) || hosts.contains(to.node)) continue;
          ties_[from.node][to.node] += 1 / (static_cast<double>(from.cost.value_or(1)) + to.cost.value_or(1));
        }
      }
    }
  }

  void merge_down_to(size_t count) {
    while (by_size_.size() > count) {
      const NodeId smallest = by_size_.extract(by_size_.begin()).value().second;
      const auto closest = std::ranges::max_element(ties_[smallest], {}, [this](const auto& tie) {
        return tie.second / std::pow(static_cast<double>(sizes_[tie.first]), 2);
      });
      merge(smallest, closest != ties_[smallest].end() ? closest->first : by_size_.begin()->second);
    }
  }

  NodeId leader_of(NodeId node) {
    while (leaders_[node] != node) node = leaders_[node] = leaders_[leaders_[node]];
    return node;
  }

 private:
  void merge(NodeId from, NodeId into) {
    leaders_[from] = into;
    by_size_.erase({sizes_[into], into});
    by_size_.emplace(sizes_[into] += sizes_[from], into);
    for (const auto& [other, strength] : std::exchange(ties_[from], {})) {
      ties_[other].erase(from);
      if (other == into) continue;
      ties_[other][into] += strength;
      ties_[into][other] += strength;
    }
  }

  std::vector<NodeId> leaders_;
  std::vector<size_t> sizes_;
  std::vector<std::map<NodeId, double>> ties_;
  std::set<std::pair<size_t, NodeId>> by_size_;
};

}  // namespace

void split_into_domains(Topology& topology, size_t levels, const std::set<NodeId>& hosts) {
  const auto routers = static_cast<double>(std::max<size_t>(topology.nodes.size() - hosts.size(), 1));
  // The parts of an id.
  const size_t depth =
      levels != 0
          ? levels - 1
          : static_cast<size_t>(std::max(std::ceil(std::log(routers) / std::log(kLargestFanOut)), 2.0));
  Clusters clusters(topology, hosts);
  std::vector<std::vector<NodeId>> leaders(depth);  // For each part, from the first.
  for (size_t part = depth; part > 0; --part) {
    clusters.merge_down_to(static_cast<size_t>(
        std::lround(std::pow(routers, static_cast<double>(part) / static_cast<double>(depth)))));
    for (NodeId node = 0; node < topology.nodes.size(); ++node)
      leaders[part - 1].push_back(clusters.leader_of(node));
  }
  std::map<std::string, std::map<NodeId, size_t>> numbers;  // Of each domain's children.
  for (NodeId node = 0; node < topology.nodes.size(); ++node) {
    std::string& id = topology.nodes[node].id;
    id.clear();
    for (size_t part = 0; part < depth && !hosts.contains(node); ++part) {
      auto& siblings = numbers[id];
      id += fmt::format("{}{}", part == 0 ? "" : ".",
                        siblings.emplace(leaders[part][node], siblings.size() + 1).first->second);
    }
  }
}

}  // namespace sb::lab
