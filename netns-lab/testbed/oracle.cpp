#include "netns-lab/testbed/oracle.hpp"

#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/biconnected_components.hpp>
#include <boost/graph/breadth_first_search.hpp>
#include <boost/graph/compressed_sparse_row_graph.hpp>
#include <boost/graph/connected_components.hpp>
#include <boost/graph/dijkstra_shortest_paths_no_color_map.hpp>

namespace sb::lab {

struct Oracle::Graphs {
  struct Arc {
    uint64_t cost;
  };

  size_t routers = 0;
  // Routers, then a vertex for each link, so that LANs and parallel links need no special case.
  boost::adjacency_list<boost::vecS, boost::vecS, boost::undirectedS> incidence;
  // Routers only, with every arc turned round.
  boost::compressed_sparse_row_graph<boost::directedS, boost::no_property, Arc> reversed;
};

Oracle::Oracle(const Topology& topology, const Faults& faults) : graphs_(std::make_unique<Graphs>()) {
  const size_t routers = graphs_->routers = topology.nodes.size();
  graphs_->incidence = decltype(Graphs::incidence)(routers + topology.links.size());
  std::vector<std::pair<size_t, size_t>> arcs;
  std::vector<Graphs::Arc> costs;
  for (LinkId link = 0; link < topology.links.size(); ++link) {
    const auto& ends = topology.links[link].ends;
    for (size_t from = 0; from < ends.size(); ++from) {
      if (!faults.state({link, from}).works()) continue;
      boost::add_edge(ends[from].node, routers + link, graphs_->incidence);
      for (size_t to = 0; to < ends.size(); ++to) {
        if (to == from || !faults.state({link, to}).works()) continue;
        arcs.emplace_back(ends[to].node, ends[from].node);
        costs.push_back({ends[from].cost.value_or(1)});
      }
    }
  }
  graphs_->reversed = {boost::edges_are_unsorted_multi_pass, arcs.begin(), arcs.end(), costs.begin(),
                       routers};
  component_.resize(routers + topology.links.size());
  boost::connected_components(graphs_->incidence, component_.data());
  component_.resize(routers);
  // Components are numbered in order of their first vertex, so those with a router come first.
  components_ = std::ranges::max(component_) + 1;
}

Oracle::~Oracle() = default;

std::vector<uint64_t> Oracle::costs_to(NodeId destination) const {
  std::vector<uint64_t> costs(graphs_->routers);
  boost::dijkstra_shortest_paths_no_color_map(
      graphs_->reversed, destination,
      boost::distance_map(costs.data()).weight_map(boost::get(&Graphs::Arc::cost, graphs_->reversed)));
  return costs;
}

std::vector<uint64_t> Oracle::hops_to(NodeId destination) const {
  std::vector<uint64_t> hops(graphs_->routers, kUnreachable);
  hops[destination] = 0;
  boost::breadth_first_search(
      graphs_->reversed, destination,
      boost::visitor(boost::make_bfs_visitor(boost::record_distances(hops.data(), boost::on_tree_edge()))));
  return hops;
}

Oracle::WeakPoints Oracle::weak_points() const {
  std::vector<size_t> cuts;
  boost::articulation_points(graphs_->incidence, std::back_inserter(cuts));
  std::ranges::sort(cuts);
  WeakPoints result;
  for (const size_t vertex : cuts) {
    if (vertex < graphs_->routers) {
      result.articulation_points.push_back(vertex);
    } else {
      result.bridges.push_back(vertex - graphs_->routers);
    }
  }
  return result;
}

}  // namespace sb::lab
