#include "daemons/ipvpd/lab/rounds.hpp"

#include "netns-lab/testbed/oracle.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

constexpr Epoch kOnlyDestination{1};

AdjacencyId peer_id(NodeId node) { return AdjacencyId{static_cast<uint32_t>(node + 1)}; }

}  // namespace

IpvpRounds::IpvpRounds(Topology topology, const ipvp::Rib::Settings& settings)
    : topology_(std::move(topology)), faults_(topology_) {
  for (size_t node = 0; node < topology_.nodes.size(); ++node) ribs_.emplace_back(Epoch{node + 1}, settings);
  for (LinkId link = 0; link < topology_.links.size(); ++link) set_link(link, true);
  run();
}

void IpvpRounds::set_link(LinkId link, bool up) {
  faults_.set_cut({link, 0}, up ? Cut::none : Cut::carrier);
  for (const size_t end : {0U, 1U}) {
    const LinkEnd& own = topology_.end({link, end});
    const NodeId other = topology_.end({link, 1 - end}).node;
    if (up) {
      ribs_[own.node].set_peer(peer_id(other), Epoch{other + 1}, RouterId{raw(peer_id(other))},
                               own.cost.value_or(1));
      due_.emplace(own.node, other);
    } else {
      ribs_[own.node].remove_peer(peer_id(other));
    }
  }
}

void IpvpRounds::choose_paths() {
  for (NodeId node = 0; node < ribs_.size(); ++node) {
    if (ribs_[node].select().paths.empty()) continue;
    for (const EndId port : topology_.nodes[node].ports) {
      if (faults_.state(port).works()) due_.emplace(node, topology_.end({port.link, 1 - port.end}).node);
    }
  }
}

Words IpvpRounds::run() {
  Words log;
  for (size_t round = 1; round < 1000; ++round) {
    choose_paths();
    if (due_.empty()) break;
    std::vector<std::tuple<NodeId, NodeId, ipvp::Entry>> sent;
    for (const auto& [from, to] : std::exchange(due_, {})) {
      if (ipvp::Entry entry; ribs_[from].write_entry(peer_id(to), kOnlyDestination, entry))
        sent.emplace_back(from, to, entry);
    }
    for (const auto& [from, to, entry] : sent) {
      if (!ribs_[to].handle_entry(peer_id(from), entry))
        throw Error("the update {} was refused", describe(round, from, to, entry));
      if (from != 0) log.push_back(describe(round, from, to, entry));
    }
  }
  check_costs();
  return log;
}

size_t IpvpRounds::updates_after(LinkId link, bool up) {
  set_link(link, up);
  return run().size();
}

std::string IpvpRounds::describe(size_t round, NodeId from, NodeId to, const ipvp::Entry& entry) const {
  std::string text = fmt::format("{} {}>{}", round, topology_.nodes[from].name, topology_.nodes[to].name);
  for (const uint64_t router : entry.routers()) text += " " + topology_.nodes[router - 1].name;
  return text;
}

void IpvpRounds::check_costs() const {
  const auto best = Oracle(topology_, faults_).costs_to(0);
  for (NodeId node = 1; node < ribs_.size(); ++node) {
    const auto* route = ribs_[node].find(kOnlyDestination);
    if ((route != nullptr && route->via ? route->cost : Oracle::kUnreachable) != best[node])
      throw Error("router {} has not found its shortest path", topology_.nodes[node].name);
  }
}

Topology with_destination(const std::string& source, bool backup) {
  const Topology inner = load_topology(source);
  Words links{"d r1"};
  if (backup) links.emplace_back("d r2 cost=50");
  for (LinkId link = 0; link < inner.links.size(); ++link) links.push_back(inner.link_name(link));
  return read_topology(TextFile::decode("rounds.toml", "links = ['" + join(links, "', '") + "']"));
}

}  // namespace sb::lab
