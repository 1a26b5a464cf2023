#include "netns-lab/testbed/oracle.hpp"

#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/biconnected_components.hpp>
#include <boost/graph/breadth_first_search.hpp>
#include <boost/graph/compressed_sparse_row_graph.hpp>
#include <boost/graph/connected_components.hpp>
#include <boost/graph/dijkstra_shortest_paths.hpp>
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

std::optional<std::vector<EndId>> constrained_path(const Topology& topology, const Faults& faults,
                                                   NodeId from, NodeId to,
                                                   const std::function<bool(EndId)>& has_room) {
  struct Way {
    uint64_t cost;
    EndId leaves_by;
  };
  boost::adjacency_list<boost::vecS, boost::vecS, boost::directedS, boost::no_property, Way> graph(
      topology.nodes.size());
  for (NodeId node = 0; node < topology.nodes.size(); ++node) {
    for (const EndId own : topology.nodes[node].ports) {
      if (!faults.state(own).works() || !has_room(own)) continue;
      for (EndId far{own.link, 0}; far.end < topology.links[own.link].ends.size(); ++far.end) {
        if (far != own && faults.state(far).works())
          boost::add_edge(node, topology.end(far).node, {topology.end(own).cost.value_or(1), own}, graph);
      }
    }
  }
  std::vector<decltype(graph)::edge_descriptor> arrivals(topology.nodes.size());
  std::vector<uint64_t> costs(topology.nodes.size());
  boost::dijkstra_shortest_paths_no_color_map(
      graph, from,
      boost::distance_map(costs.data())
          .weight_map(boost::get(&Way::cost, graph))
          .visitor(boost::make_dijkstra_visitor(
              boost::record_edge_predecessors(arrivals.data(), boost::on_edge_relaxed()))));
  if (costs[to] == Oracle::kUnreachable) return std::nullopt;
  std::vector<EndId> path;
  for (NodeId node = to; node != from; node = boost::source(arrivals[node], graph))
    path.push_back(graph[arrivals[node]].leaves_by);
  std::ranges::reverse(path);
  return path;
}

}  // namespace sb::lab
