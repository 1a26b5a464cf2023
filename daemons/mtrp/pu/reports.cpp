#include "daemons/mtrp/pu/reports.hpp"

namespace sb::mtrp {
namespace {

using ReportedLink = proto::mtrp::NeighborAdvertisement::Link;

// The same link as its other end reports it, or null.
const ReportedLink* way_back(const Reports& reports, Epoch from, const ReportedLink& link) {
  const auto other = reports.find(Epoch{link.neighbor()});
  if (other == reports.end() || other->first == from) return nullptr;
  for (const ReportedLink& back : other->second.neighbors.links()) {
    if (Epoch{back.neighbor()} == from && back.port() == link.remote_port() &&
        back.remote_port() == link.port()) {
      return &back;
    }
  }
  return nullptr;
}

Network::End end_of(const ReportedLink& link) {
  return {AdjacencyId{link.adjacency()}, PortId{link.port()}, link.interface()};
}

}  // namespace

Survey::Survey(const Reports& reports, const std::map<Peer, Epoch>& gateways) {
  for (const Epoch epoch : explore(reports, gateways)) {
    const auto& advertisement = reports.at(epoch).neighbors;
    network_.routers.push_back({RouterId{advertisement.router_id()}, epoch, advertisement.prefixes()});
  }
  std::ranges::sort(network_.routers, {},
                    [](const auto& router) { return std::pair(router.id, router.epoch); });
  network_.graph = graph::Graph(network_.routers.size());
  for (graph::Vertex vertex = 0; vertex < network_.graph.size(); ++vertex) {
    reached_.at(network_.routers[vertex].epoch).vertex = vertex;
  }
  for (graph::Vertex vertex = 0; vertex < network_.graph.size(); ++vertex) add_links(reports, vertex);
  find_lans();
}

// Breadth first, so that control routes are short. Returns the routers that have reported.
std::vector<Epoch> Survey::explore(const Reports& reports, const std::map<Peer, Epoch>& gateways) {
  std::vector<Epoch> found;
  const auto reach = [&](Epoch router, const Reached& how) {
    if (reached_.emplace(router, how).second) (reports.contains(router) ? found : missing_).push_back(router);
  };
  for (const auto& [peer, router] : gateways) reach(router, {peer});
  for (size_t next = 0; next < found.size();) {
    const Epoch router = found[next++];
    for (const ReportedLink& link : reports.at(router).neighbors.links()) {
      const Epoch neighbor{link.neighbor()};
      if (!reports.contains(neighbor) || way_back(reports, router, link) != nullptr) {
        reach(neighbor, {AdjacencyId{link.adjacency()}, router});
      }
    }
  }
  return found;
}

void Survey::add_links(const Reports& reports, graph::Vertex vertex) {
  const Epoch router = network_.routers[vertex].epoch;
  std::vector<std::tuple<graph::Vertex, uint32_t, const ReportedLink*, const ReportedLink*>> links;
  for (const ReportedLink& link : reports.at(router).neighbors.links()) {
    const ReportedLink* back = way_back(reports, router, link);
    if (back == nullptr) continue;
    const graph::Vertex other = reached_.at(Epoch{link.neighbor()}).vertex;
    if (other > vertex) links.emplace_back(other, link.port(), &link, back);
  }
  // An order that does not depend on which adjacency came up first makes the tables reproducible.
  std::ranges::stable_sort(links, {}, [](const auto& each) { return std::pair(get<0>(each), get<1>(each)); });
  for (const auto& [other, port, link, back] : links) {
    network_.graph.add({vertex, other, link->cost(), back->cost()});
    const auto [low, high] = std::minmax({link->bandwidth(), back->bandwidth()});
    network_.links.push_back({end_of(*link), end_of(*back), Rate{low != 0 ? low : high}});
    network_.link_mtu = std::min({network_.link_mtu, link->mtu(), back->mtu()});
  }
}

// Links that share a port are on one LAN.
void Survey::find_lans() {
  std::vector<bool> seen(network_.links.size());
  for (graph::EdgeId first = 0; first < seen.size(); ++first) {
    if (seen[first]) continue;
    seen[first] = true;
    std::vector<graph::EdgeId> lan{first};
    for (size_t i = 0; i < lan.size(); ++i) {
      for (const graph::Vertex end : {network_.graph.edge(lan[i]).a, network_.graph.edge(lan[i]).b}) {
        for (const graph::Arc& arc : network_.graph.arcs(end)) {
          if (seen[arc.edge] || network_.end_at(arc.edge, end).port != network_.end_at(lan[i], end).port)
            continue;
          seen[arc.edge] = true;
          lan.push_back(arc.edge);
        }
      }
    }
    if (lan.size() == 1) continue;
    for (const graph::EdgeId edge : lan)
      network_.links[edge].lan = static_cast<uint32_t>(network_.lans.size());
    network_.lans.push_back(std::move(lan));
  }
}

bool Survey::contains(Epoch router) const {
  const auto found = reached_.find(router);
  return found != reached_.end() && found->second.vertex != graph::kNone;
}

ControlRoute Survey::route_to(Epoch router) const {
  ControlRoute route;
  const Reached* step = &reached_.at(router);
  for (; step->parent; step = &reached_.at(*step->parent))
    route.hops.push_back(std::get<AdjacencyId>(step->via));
  route.gateway = step->via;
  return route;
}

}  // namespace sb::mtrp
