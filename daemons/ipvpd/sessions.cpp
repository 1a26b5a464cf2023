// Peers, their TCP connections, the reflector, and hold timers (paper, 4.1).
#include "daemons/ipvpd/speaker.hpp"

namespace sb::ipvp {
namespace {

constexpr Duration kRedialDelay = 100ms;
constexpr Duration kDialTimeout = 3s;
constexpr Duration kAddressPatience = 3s;  // Longer than duplicate address detection.
constexpr Duration kAskInterval = 1s;
constexpr Duration kLatencyInterval = 1s;
constexpr uint32_t kShunnedCost = 1U << 31;
constexpr int kHellosBetweenShunnings = 100;
constexpr uint32_t kFirstConfiguredAdjacency = 1U << 31;

Bytes bytes_of(const IpAddress& address) { return {address.bytes.begin(), address.bytes.end()}; }

std::optional<IpAddress> address_in(ByteView bytes) {
  if (bytes.size() != 16) return std::nullopt;
  return IpAddress::from_bytes(Family::ipv6, Bytes(bytes).data());
}

}  // namespace

Speaker::Speaker(const Startup& startup, const CommonSettings& common, Settings settings)
    : RouterEngine(kAllocation, startup, common.hello_interval),
      settings_(std::move(settings)),
      max_prefixes_(common.max_prefixes),
      rib_(startup.epoch, settings_.rib),
      edge_(startup.fib, origin_id(startup.epoch), common, {.installs_in_turns = true}),
      origins_(startup.epoch, startup.router_id, rib_, edge_),
      pulls_(edge_) {
  edge_.poll_own();  // Each session starts with everything.
  listen(TcpEndpoint{{.family = Family::ipv6}, kTcpPort});
}

bool Speaker::update(const CommonSettings& common, const Settings& settings, Instant now) {
  const auto fixed = [](const Settings& each) { return std::tie(each.rib, each.hold_time, each.neighbors); };
  if (fixed(settings) != fixed(settings_) || common.max_prefixes != max_prefixes_) return false;
  settings_ = settings;
  edge_.set_policy(common);
  announce_own(now);
  on_port_changed(now);
  return true;
}

// A connection can take a second or more, during which the FIB looks settled.
bool Speaker::is_converged() const {
  return std::ranges::all_of(peers_, [](const auto& entry) {
    const Peer& peer = entry.second;
    return !peer.address || peer.is_configured ||
           (peer.ask_at == kNever && peer.is_listening && !peer.owes_end);
  });
}

void Speaker::on_neighbor_up(const Neighbor& neighbor, Instant now) {
  peers_[neighbor.id] = {.port = neighbor.port, .id = neighbor.router_id};
  if (const auto& own = neighbors().port(neighbor.port)->link_local)
    send(neighbor.id, "address", bytes_of(*own));
  timers_.set(Timer::sessions, now);
}

void Speaker::on_neighbor_down(const Neighbor& neighbor, Instant now) {
  end_session(neighbor.id, "", now);
  peers_.erase(neighbor.id);
}

// The FIB has moved what has an alternate here. For the rest other routers must act, so a suspect that does
// not answer when asked has its link made a last resort. A false alarm tears nothing down, and a lossy link
// may raise few.
void Speaker::on_suspicion_changed(const Neighbor& neighbor, Instant now) {
  Peer& peer = peers_.at(neighbor.id);
  peer.shun_at = kNever;
  if (neighbor.liveness == Liveness::suspect && now >= peer.next_shunning) {
    peer.shun_at = now + neighbor.interval / 2;
    timers_.set_no_later_than(Timer::shun, peer.shun_at);
  }
  if (!std::exchange(peer.is_shunned, false)) return;
  peer.next_shunning = now + kHellosBetweenShunnings * neighbor.interval;
  refresh_cost(neighbor.id);
  exchange_soon(now);
}

void Speaker::shun_suspects(Instant now) {
  for (auto& [id, peer] : peers_) {
    if (peer.shun_at > now) {
      timers_.set_no_later_than(Timer::shun, peer.shun_at);
      continue;
    }
    peer.shun_at = kNever;
    if (peer.epoch == Epoch{} || hold() != Hold::none) continue;
    peer.is_shunned = true;
    count("neighbors_shunned");
    refresh_cost(id);
    timers_.set(Timer::exchange, now);
  }
}

bool Speaker::on_message(const Neighbor& from, ByteView bytes, Instant now) {
  const auto address = address_in(bytes);
  if (!address || !address->is_link_local()) return false;
  Peer& peer = peers_.at(from.id);
  if (peer.address == address) return true;
  if (peer.address) end_session(from.id, "its address changed", now);
  // The same router is still known under an earlier MAC.
  if (const auto former = peer_at(from.port, *address); former && !peers_.at(*former).is_configured) {
    end_session(*former, "its address has moved", now);
    peers_.at(*former).address.reset();
  }
  // A neighbour that is configured too keeps that one session.
  if (!peer_at(from.port, *address)) peer.address = address;
  timers_.set(Timer::sessions, now);
  return true;
}

void Speaker::on_port_changed(Instant now) {
  for (const Port* port : neighbors().ports()) {
    if (std::exchange(own_addresses_[port->id], port->link_local) == port->link_local || !port->link_local)
      continue;
    for (const auto& [id, peer] : peers_) {
      if (peer.port == port->id && !peer.is_configured) send(id, "address", bytes_of(*port->link_local));
    }
  }
  std::erase_if(own_addresses_, [&](const auto& entry) { return neighbors().port(entry.first) == nullptr; });
  for (uint32_t i = 0; i < settings_.neighbors.size(); ++i) {
    const AdjacencyId id{kFirstConfiguredAdjacency + i};
    const auto ports = neighbors().ports();
    const auto port = std::ranges::find_if(
        ports, [&](const Port* each) { return each->up && each->name == settings_.neighbors[i].interface; });
    if (peers_.contains(id) && (port == ports.end() || (*port)->id != peers_[id].port)) {
      end_session(id, "carrier lost", now);
      peers_.erase(id);
    }
    if (port != ports.end())
      peers_.try_emplace(
          id, Peer{.port = (*port)->id, .address = settings_.neighbors[i].address, .is_configured = true});
  }
  for (const auto& [id, peer] : peers_) {
    if (peer.epoch != Epoch{}) refresh_cost(id);
  }
  exchange_soon(now);
  timers_.set(Timer::sessions, now);
}

std::optional<AdjacencyId> Speaker::peer_at(PortId port, const IpAddress& address) const {
  for (const auto& [id, peer] : peers_) {
    if (peer.port == port && peer.address == address) return id;
  }
  return std::nullopt;
}

std::optional<AdjacencyId> Speaker::peer_on(StreamId stream) const {
  for (const auto& [id, peer] : peers_) {
    if (peer.connection == stream) return id;
  }
  return std::nullopt;
}

// The router with the lowest id on the link, unless that is this one. The next lowest is its successor.
std::optional<AdjacencyId> Speaker::reflector_of(PortId port) const {
  std::pair<RouterId, std::optional<AdjacencyId>> lowest{router_id(), std::nullopt};
  for (const auto& [id, peer] : peers_) {
    if (peer.port == port && !peer.is_configured && peer.address && peer.id < lowest.first)
      lowest = {peer.id, id};
  }
  return lowest.second;
}

void Speaker::on_stream_opened(StreamId stream, Instant now) {
  if (const auto id = peer_on(stream)) {
    peers_.at(*id).is_connected = true;
  } else if (const auto caller = caller_of(stream);
             caller && caller->address.is_link_local() && strangers_.size() < 1024) {
    strangers_[stream] = now + kDialTimeout;
  } else {
    refuse("refused_connections", "a caller from beyond the link, or one too many");
    close(stream);
  }
  tend_sessions(now);
}

void Speaker::on_stream_closed(StreamId stream, Instant now) {
  strangers_.erase(stream);
  const auto id = peer_on(stream);
  if (!id) return;
  // A neighbour whose hellos still come keeps its paths until the hold timer ends, so a new reflector loses
  // nothing.
  if (peers_.at(*id).is_configured) end_session(*id, "the connection closed", now);
  hang_up(peers_.at(*id), now + kRedialDelay);
  timers_.set(Timer::sessions, now);
}

void Speaker::hang_up(Peer& peer, Instant dial_at) {
  if (peer.connection) close(*std::exchange(peer.connection, std::nullopt));
  peer.is_connected = false;
  peer.dial_at = dial_at;
}

void Speaker::end_session(AdjacencyId id, std::string_view why, Instant now) {
  Peer& peer = peers_.at(id);
  if (peer.epoch != Epoch{} && !why.empty())
    log(LogLevel::info, "the session with {} has ended: {}", to_string(peer.id), why);
  hang_up(peer, now);
  peer = {.port = peer.port,
          .address = peer.address,
          .is_configured = peer.is_configured,
          .dial_at = now + kRedialDelay,
          .id = peer.id};
  if (peer.is_configured) fib().adjacencies.erase(id);
  rib_.remove_peer(id);
  cancel_pulls(id);
  timers_.set(Timer::sessions, now);
  timers_.set(Timer::exchange, now);
}

void Speaker::tend_sessions(Instant now) {
  Instant next = kNever;
  std::erase_if(strangers_, [&](const auto& entry) {
    const auto& [stream, until] = entry;
    const TcpEndpoint caller = caller_of(stream).value_or(TcpEndpoint{});
    if (const auto id = peer_at(caller.scope, caller.address)) {
      Peer& peer = peers_.at(*id);
      hang_up(peer, now);
      peer.connection = stream;
      return peer.is_connected = true;
    }
    if (until <= now) {
      count("refused_connections");
      close(stream);
    }
    next = std::min(next, until > now ? until : kNever);
    return until <= now;
  });
  for (auto& [id, peer] : peers_) next = std::min(next, tend_connection(id, peer, now));
  for (auto& [id, peer] : peers_) next = std::min(next, tend_session(id, peer, now));
  timers_.set(Timer::sessions, next);
}

// Each router dials its link's reflector, and the higher address dials between configured neighbours.
Instant Speaker::tend_connection(AdjacencyId id, Peer& peer, Instant now) {
  const Port* port = neighbors().port(peer.port);
  if (port != nullptr && !port->link_local && !peer.is_configured) {
    const Instant overdue = neighbors().find(id)->since + kAddressPatience;
    if (now < overdue) return overdue;
    refuse("no_link_local_address", "to open a session without an IPv6 link-local address; add one",
           peer.port);
  }
  if (!peer.address || port == nullptr || !port->link_local) return kNever;
  const bool dials = peer.is_configured ? *port->link_local > *peer.address : reflector_of(peer.port) == id;
  const bool dialled = peer.connection && raw(*peer.connection) < kFirstAcceptedStream;
  if (dialled && (!dials || (!peer.is_connected && now >= peer.dial_at))) hang_up(peer, now);
  if (!dials || peer.is_connected) return kNever;
  if (!peer.connection && now >= peer.dial_at) {
    peer.connection = connect(TcpEndpoint{*peer.address, kTcpPort, peer.port});
    peer.dial_at = now + kDialTimeout;
  }
  return peer.dial_at;
}

Instant Speaker::tend_session(AdjacencyId id, Peer& peer, Instant now) {
  if (peer.epoch != Epoch{} && now >= peer.last_heard + peer.hold_time) {
    count("hold_timers_expired");
    end_session(id, "its hold timer expired", now);
    return now;
  }
  const Peer& carrying =
      peer.is_configured || peer.is_connected ? peer : peers_.at(reflector_of(peer.port).value_or(id));
  const auto carrier = carrying.is_connected && peer.address ? carrying.connection : std::nullopt;
  if (std::exchange(peer.carrier, carrier) != carrier) {
    peer.is_listening = false;
    peer.ask_at = now;
  }
  Instant next = peer.epoch != Epoch{} ? peer.last_heard + peer.hold_time : kNever;
  if (!carrier) return next;
  if (peer.ask_at <= now) {
    peer.asked = ++last_request_;
    send_open(peer, false, true);
    peer.ask_at = now + kAskInterval;
  }
  if (peer.epoch == Epoch{}) return peer.ask_at;
  if (peer.keepalive_at <= now) {
    Message message;
    message.mutable_keepalive()->set_sent_at(
        settings_.by_latency ? static_cast<uint64_t>(now.time_since_epoch().count()) : 0);
    post(peer, "keepalive", message);
    peer.keepalive_at =
        now + std::min(peer.hold_time / 3, settings_.by_latency ? kLatencyInterval : Duration::max());
  }
  return std::min({next, peer.ask_at, peer.keepalive_at});
}

void Speaker::send_open(Peer& peer, bool is_begin, bool both_ways) {
  Message message;
  proto::ipvp::Open& open = is_begin ? *message.mutable_begin() : *message.mutable_open();
  open.set_router_id(raw(router_id()));
  open.set_epoch(raw(epoch()));
  open.set_hold_time_ms(static_cast<uint32_t>(settings_.hold_time / 1ms));
  open.set_both_ways(both_ways);
  open.set_request(peer.asked);
  post(peer, "open", message);
}

size_t Speaker::post(Peer& peer, std::string_view type, Message& message) {
  const size_t size = message.ByteSizeLong();
  if (peer.carrier != peer.connection && peer.address) message.set_to(bytes_of(*peer.address));
  if (peer.carrier) send(*peer.carrier, type, message.SerializeAsString());
  return size;
}

bool Speaker::on_stream_message(StreamId stream, ByteView bytes, Instant now) {
  Message message;
  if (!wire::parse(message, bytes)) return false;
  const auto direct = peer_on(stream);
  if (!direct) return true;  // A stranger's open. We ask for ourselves once we know it.
  const Peer& sender = peers_.at(*direct);
  if (const auto to = address_in(message.to())) {
    const auto target = peer_at(sender.port, *to);
    if (!target || !peers_.at(*target).is_connected) return true;
    message.clear_to();
    message.set_from(bytes_of(sender.address.value()));
    send(peers_.at(*target).connection.value(), message.has_keepalive() ? "keepalive" : "reflected",
         message.SerializeAsString());
    return true;
  }
  const auto from = address_in(message.from());
  const auto id = from ? peer_at(sender.port, *from) : direct;
  message.clear_from();
  // What comes by another way than ours is left over from before a change of reflector.
  return !id || peers_.at(*id).carrier != stream || handle_peer_message(*id, message, now);
}

bool Speaker::handle_open(AdjacencyId id, const proto::ipvp::Open& open, bool is_begin, Instant now) {
  Peer& peer = peers_.at(id);
  if (open.epoch() == 0 || Epoch{open.epoch()} == epoch() || open.hold_time_ms() * 1ms < kShortestHoldTime)
    return false;
  if (peer.epoch == Epoch{}) peer.keepalive_at = now;
  if (peer.epoch != Epoch{open.epoch()}) peer.answered = 0;
  peer.epoch = Epoch{open.epoch()};
  peer.id = RouterId{open.router_id()};
  peer.hold_time = std::min<Duration>(settings_.hold_time, open.hold_time_ms() * 1ms);
  if (peer.is_configured)
    fib().adjacencies.set(id, {.port = peer.port, .liveness = Liveness::up, .gateway = peer.address});
  refresh_cost(id);
  timers_.set(Timer::sessions, now);
  if (is_begin) {
    peer.ask_at = kNever;
    peer.consumed = 0;
    rib_.mark_stale(id);
    cancel_pulls(id);
    return true;
  }
  // Our own request may have gone before the peer could hear it.
  if (open.both_ways()) {
    if (peer.ask_at == kNever) peer.asked = ++last_request_;
    send_open(peer, false, false);
    peer.ask_at = now + kAskInterval;
  }
  if (std::exchange(peer.answered, open.request()) == open.request() && peer.is_listening) return true;
  send_open(peer, true, false);
  peer.is_listening = peer.owes_end = true;
  peer.unconsumed = 0;
  peer.transfers = {};
  for (const auto& [origin, route] : rib_.routes()) peer.unsent.push_back(origin);
  return true;
}

void Speaker::refresh_cost(AdjacencyId id) {
  const Peer& peer = peers_.at(id);
  const Port& port = *neighbors().port(peer.port);
  const uint32_t cost =
      port.cost.value_or(settings_.by_latency ? peer.latency.cost() : cost_of_bandwidth(port.bandwidth));
  rib_.set_peer(id, peer.epoch, peer.id, peer.is_shunned ? kShunnedCost : cost);
}

void Speaker::on_deadline(Instant now) {
  if (timers_.take_due(Timer::sessions, now)) tend_sessions(now);
  if (timers_.take_due(Timer::shun, now)) shun_suspects(now);
  if (timers_.take_due(Timer::exchange, now)) exchange(now);
  if (timers_.take_due(Timer::twin, now) && origins_.has_twin())
    refuse("duplicate_router_id",
           "to share our router id with a distant router; give one another --router-id");
}

}  // namespace sb::ipvp
