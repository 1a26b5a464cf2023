#include "netns-lab/sim/streams.hpp"

namespace sb::lab {
namespace {

std::variant<std::string, uint16_t> service_of(const Endpoint& endpoint) {
  if (const auto* local = std::get_if<LocalEndpoint>(&endpoint)) return local->name;
  return std::get<TcpEndpoint>(endpoint).port;
}

}  // namespace

IpAddress link_local_address(const MacAddress& mac) {
  const auto& bytes = mac.bytes;
  return {Family::ipv6,
          {0xfe, 0x80, 0, 0, 0, 0, 0, 0, static_cast<uint8_t>(bytes[0] ^ 2), bytes[1], bytes[2], 0xff, 0xfe,
           bytes[3], bytes[4], bytes[5]}};
}

void Streams::carry_out(ProcessId process, const output::Listen& listen) {
  listeners_[{deployment_.processes[process].node, service_of(listen.endpoint)}] = process;
}

// Finds the router with that link-local, management or loopback address.
bool Streams::resolve(const TcpEndpoint& endpoint, Connection& connection) const {
  const Topology& topology = deployment_.topology;
  if (Prefix::of(management_address(0), kManagementPrefixLength).contains(endpoint.address)) {
    const NodeId node = endpoint.address.v4_number() - management_address(0).v4_number();
    if (node >= topology.nodes.size()) return false;
    connection.sides[1].node = node;
    return connection.is_on_management = true;
  }
  if (endpoint.scope == PortId{}) {
    const auto& bytes = endpoint.address.bytes;
    const size_t last = endpoint.address.size() - 1;
    const NodeId node = (NodeId{bytes[last - 2]} << 16 | NodeId{bytes[last - 1]} << 8 | bytes[last]) - 1;
    if (node >= topology.nodes.size() || loopback_address(node, endpoint.address.family) != endpoint.address)
      return false;
    connection.sides[1].node = node;
    return true;
  }
  const EndId own =
      topology.nodes[connection.sides[0].node].ports.at(raw(endpoint.scope) - raw(interface_index(0)));
  for (size_t end = 0; end < topology.links[own.link].ends.size(); ++end) {
    const LinkEnd& candidate = topology.end({own.link, end});
    if (link_local_address(mac_address(candidate)) != endpoint.address) continue;
    connection.sides[0].over = own;
    connection.sides[1] = {candidate.node, EndId{own.link, end}};
    return true;
  }
  return false;
}

void Streams::carry_out(ProcessId process, const output::Connect& connect) {
  const auto connection = std::make_shared<Connection>();
  connection->sides[0].node = connection->sides[1].node = deployment_.processes[process].node;
  connection->sides[0].owner = {process, connect.stream};
  open_[{process, connect.stream}] = {connection, 0};
  const auto* tcp = std::get_if<TcpEndpoint>(&connect.endpoint);
  if (tcp != nullptr && !resolve(*tcp, *connection)) {
    push(connection, 1, {Piece::Kind::end});
    return;
  }
  connection->listener = {connection->sides[1].node, service_of(connect.endpoint)};
  push(connection, 0, {Piece::Kind::request});
}

void Streams::carry_out(ProcessId process, const output::Write& write) {
  const auto found = open_.find({process, write.stream});
  if (found != open_.end()) push(found->second.first, found->second.second, {Piece::Kind::data, write.data});
}

void Streams::carry_out(ProcessId process, const output::Close& close) {
  const auto node = open_.extract({process, close.stream});
  if (!node) return;
  const auto& [connection, side] = node.mapped();
  connection->sides[side].owner.reset();
  push(connection, side, {Piece::Kind::end});
}

void Streams::process_ended(ProcessId process) {
  const NodeId node = deployment_.processes[process].node;
  for (auto it = listeners_.lower_bound({node, {}}); it != listeners_.end() && it->first.first == node;)
    it = it->second == process ? listeners_.erase(it) : std::next(it);
  for (auto it = open_.lower_bound({process, {}}); it != open_.end() && it->first.first == process;) {
    carry_out(process, output::Close{(it++)->first.second});
  }
}

void Streams::retry() {
  for (const auto& [connection, from] : std::exchange(blocked_, {})) pump(connection, from);
}

void Streams::push(const Shared& connection, size_t from, Piece piece) {
  connection->sides[from].waiting.push_back(std::move(piece));
  if (connection->sides[from].waiting.size() == 1) pump(connection, from);
}

void Streams::pump(const Shared& connection, size_t from) {
  Side& side = connection->sides[from];
  for (; !side.waiting.empty(); side.waiting.pop_front()) {
    const NodeId to = connection->sides[1 - from].node;
    const auto arrival =
        connection->is_on_management
            ? network_.management_arrival(side.node, to)
            : network_.stream_arrival(side.node, to, side.over, side.waiting.front().data.size());
    if (!arrival) {
      blocked_.emplace_back(connection, from);
      return;
    }
    side.last_arrival = std::max(side.last_arrival, *arrival);
    network_.at(side.last_arrival, [this, connection, from, piece = std::move(side.waiting.front())] {
      arrive(connection, 1 - from, piece);
    });
  }
}

std::optional<TcpEndpoint> Streams::caller_of(const Connection& connection) const {
  const auto& [caller, called] = connection.sides;
  if (!std::holds_alternative<uint16_t>(connection.listener.second)) return std::nullopt;
  if (!caller.over || !called.over) return TcpEndpoint{loopback_address(caller.node, Family::ipv6)};
  const Topology& topology = deployment_.topology;
  return TcpEndpoint{link_local_address(mac_address(topology.end(*caller.over))), 0,
                     interface_index(topology.end(*called.over).port)};
}

void Streams::arrive(const Shared& connection, size_t at, const Piece& piece) {
  Side& side = connection->sides[at];
  if (piece.kind == Piece::Kind::request) {
    const auto listener = listeners_.find(connection->listener);
    push(connection, at, {listener == listeners_.end() ? Piece::Kind::end : Piece::Kind::acceptance});
    if (listener == listeners_.end()) return;
    open_[side.owner.emplace(listener->second, StreamId{next_accepted_++})] = {connection, at};
  }
  if (!side.owner) return;
  const auto [process, stream] = *side.owner;
  if (piece.kind == Piece::Kind::end) {
    open_.erase({process, stream});
    side.owner.reset();
  }
  network_.tell(process, [&, id = stream](Engine& engine, Instant now) {
    if (piece.kind == Piece::Kind::data) {
      engine.handle_stream_data(id, piece.data, now);
    } else if (piece.kind == Piece::Kind::end) {
      engine.handle_stream_closed(id, now);
    } else {
      engine.handle_stream_opened(id, at == 1 ? caller_of(*connection) : std::nullopt, now);
    }
  });
}

}  // namespace sb::lab
