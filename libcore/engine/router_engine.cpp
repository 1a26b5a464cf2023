#include "libcore/engine/router_engine.hpp"

#include "proto/link.pb.h"

namespace sb {
namespace {

constexpr size_t kSegmentOverhead = wire::kHeaderSize + 48;
// A neighbour that acknowledges too slowly is dropped, and does not make memory grow without bound.
constexpr size_t kMaxBacklog = 2 * wire::kMaxMessageSize;

// Reused, so that a hello costs no allocation. The simulator's engines share it, which keeps it in the cache.
struct Scratch {
  proto::Hello hello;
  proto::Segment segment;
  Bytes body;
};
thread_local Scratch scratch;

}  // namespace

RouterEngine::RouterEngine(const Allocation& allocation, const Startup& startup, Duration hello_interval,
                           uint32_t role)
    : allocation_(allocation),
      router_id_(startup.router_id),
      epoch_(startup.epoch),
      started_(startup.now),
      neighbors_({startup.router_id, startup.epoch, hello_interval, role, startup.large_frames}, *this,
                 startup.now),
      fib_(startup.fib),
      counters_{{"malformed_frames", 0}, {"malformed_messages", 0}, {"retransmissions", 0}},
      hellos_sent_(sent_["hello"]),
      frames_received_(counters_["frames_received"]) {}

void RouterEngine::handle_port(const Port& port, Instant now) {
  neighbors_.handle_port(port, now);
  on_port_changed(now);
}

void RouterEngine::handle_port_gone(PortId port, Instant now) {
  neighbors_.handle_port_gone(port, now);
  guards_.erase(port);
  on_port_changed(now);
}

void RouterEngine::handle_frame(PortId port, const MacAddress& from, ByteView payload, Instant now) {
  ++frames_received_;
  const auto unsealed = wire::unseal(payload);
  const auto* envelope = std::get_if<wire::Envelope>(&unsealed);
  if (envelope == nullptr && std::get<wire::Defect>(unsealed) == wire::Defect::wrong_version) {
    refuse("wrong_version_frames", "a frame of another wire version; upgrade the older router", port);
  } else if (envelope == nullptr || envelope->header.protocol != allocation_.number ||
             envelope->header.kind == wire::Kind::message) {
    refuse("malformed_frames", "a malformed frame", port);
  } else if (is_authentic(port, from, *envelope, now)) {
    if (envelope->header.kind == wire::Kind::hello) handle_hello(port, from, *envelope, now);
    if (envelope->header.kind == wire::Kind::segment) handle_segment(port, from, *envelope, now);
  }
}

bool RouterEngine::is_authentic(PortId port, const MacAddress& from, const wire::Envelope& envelope,
                                Instant now) {
  using enum wire::FrameGuard::Outcome::Verdict;
  if (secrets_.keys.empty() == envelope.header.is_signed) {
    refuse("unauthenticated_frames",
           secrets_.keys.empty() ? "a signed frame; give this daemon the neighbour's --key-file"
                                 : "an unsigned frame; give the neighbour this daemon's --key-file",
           port);
    return false;
  }
  if (secrets_.keys.empty()) return true;
  const Port* own = neighbors_.port(port);
  if (own == nullptr || envelope.header.epoch == epoch_) return false;
  const auto [verdict, challenge] =
      guards_.try_emplace(port, secrets_).first->second.check(envelope, from, own->mac, now);
  if (challenge) {
    sent_["challenge"].count(challenge->size());
    outputs_.emplace_back(
        output::Frame{port, from, seal_frame(port, from, wire::Kind::challenge, *challenge)});
  }
  if (verdict == forged) refuse("unauthenticated_frames", "a frame that none of our keys has signed", port);
  if (verdict == replayed) refuse("replayed_frames", "a frame that has come before", port);
  if (verdict == unproven) count("unproven_frames");
  if (verdict == newly_trusted) neighbors_.greet(port);
  return verdict == fresh;
}

void RouterEngine::handle_hello(PortId port, const MacAddress& from, const wire::Envelope& envelope,
                                Instant now) {
  using enum NeighborTable::Verdict;
  const auto verdict = wire::parse(scratch.hello, envelope.body)
                           ? neighbors_.handle_hello(port, from, envelope.header, scratch.hello, now)
                           : malformed;
  if (verdict == malformed) refuse("malformed_frames", "a malformed hello", port);
  if (!scratch.hello.restarts().empty() && neighbors_.notices().is_full())
    refuse("too_many_restarts", "a restart notice beyond the limit", port);
  if (verdict == too_many) refuse("too_many_neighbors", "a neighbour beyond the limit for one port", port);
  if (verdict == duplicate_router_id) {
    refuse("duplicate_router_id", "a neighbour with our own router id; give one another --router-id", port);
  }
}

void RouterEngine::handle_segment(PortId port, const MacAddress& from, const wire::Envelope& envelope,
                                  Instant now) {
  proto::Segment& segment = scratch.segment;
  if (!wire::parse(segment, envelope.body)) {
    refuse("malformed_frames", "a malformed segment", port);
    return;
  }
  const Neighbor* neighbor = neighbors_.find(port, from);
  if (neighbor == nullptr || !neighbor->is_adjacent() || neighbor->epoch != envelope.header.epoch ||
      segment.session() != neighbor->echo || segment.echo() != neighbor->session) {
    count("stale_frames");
    return;
  }
  Channel& channel = channels_.at(neighbor->id);
  if (!channel.handle_segment(segment, now)) {
    refuse("malformed_frames", "a segment outside the window", port);
    return;
  }
  neighbors_.handle_sign_of_life(neighbor->id, now);
  busy_channels_.push_back(neighbor->id);
  while (const auto message = channel.poll_message()) {
    if (!on_message(*neighbor, *message, now)) refuse("malformed_messages", "a malformed message", port);
  }
  if (channel.is_broken()) {
    refuse("malformed_messages", "a message beyond the size limit", port);
    neighbors_.reset(neighbor->id, "its message is too large", now);
  }
}

void RouterEngine::liveness_changed(const Neighbor& neighbor, Liveness before, std::string_view why,
                                    Instant now) {
  if (neighbor.liveness == Liveness::down) withheld_.erase(neighbor.id);
  publish(neighbor);
  failures_.handle_liveness(neighbor, neighbors_.port(neighbor.port)->name, why, fib_, now);
  const bool adjacency_changed = before == Liveness::down || neighbor.liveness == Liveness::down;
  log(adjacency_changed ? LogLevel::info : LogLevel::debug, "neighbor {} on {} is {}: {}",
      to_string(neighbor.router_id), neighbors_.port(neighbor.port)->name, to_string(neighbor.liveness), why);
  if (neighbor.liveness == Liveness::suspect) {
    count("neighbors_suspected");
    outputs_.emplace_back(output::CheckPort{neighbor.port});
  } else if (neighbor.liveness == Liveness::down) {
    count("neighbors_lost");
    channels_.erase(neighbor.id);
    channel_deadlines_.erase(neighbor.id);
    on_neighbor_down(neighbor, now);
  } else if (before == Liveness::down) {
    channels_.emplace(neighbor.id, Channel(std::min(neighbor.mtu, 9000U) - kSegmentOverhead -
                                           (secrets_.keys.empty() ? 0 : wire::kTrailerSize)));
    on_neighbor_up(neighbor, now);
  }
  if (!adjacency_changed) on_suspicion_changed(neighbor, now);
}

void RouterEngine::publish(const Neighbor& neighbor) {
  const Liveness liveness = is_withheld(neighbor.id) ? Liveness::down : neighbor.liveness;
  fib_.adjacencies.set(neighbor.id, {neighbor.port, neighbor.mac, liveness, neighbor.large_frames,
                                     uses_native_header(neighbor)});
}

void RouterEngine::withhold(AdjacencyId id) {
  withheld_.insert(id);
  publish(*neighbors_.find(id));
}

void RouterEngine::release(AdjacencyId id) {
  if (withheld_.erase(id) != 0) publish(*neighbors_.find(id));
}

void RouterEngine::forgotten(AdjacencyId id) { fib_.adjacencies.erase(id); }

void RouterEngine::damped(const Neighbor& neighbor) {
  refuse("neighbors_damped", "a neighbour that keeps coming and going, until it is steady", neighbor.port);
}

void RouterEngine::handle_link_settings(const LinkSettings& settings, Instant now) {
  neighbors_.set_timers(settings.hello_interval, settings.longest_damping, now);
  secrets_ = {settings.keys, wire::Nonces(settings.seed)};
}

Hold RouterEngine::hold() const {
  if (neighbors_.notices().is_open(router_id_)) return Hold::for_us;
  return neighbors_.notices().is_open(std::nullopt) ? Hold::for_others : Hold::none;
}

void RouterEngine::handle_deadline(Instant now) {
  neighbors_.handle_deadline(now);
  std::vector<AdjacencyId> overwhelmed;
  for (const auto& [id, deadline] : channel_deadlines_) {
    Channel& channel = channels_.at(id);
    if (channel.backlog() > kMaxBacklog) overwhelmed.push_back(id);
    if (deadline > now) continue;
    channel.handle_deadline(now);
    busy_channels_.push_back(id);
  }
  for (const AdjacencyId id : overwhelmed) {
    refuse("backlog_overflows", "to queue more for a neighbour", neighbors_.find(id)->port);
    neighbors_.reset(id, "it does not keep up", now);
  }
  expire_handshakes(now);
  if (next_deadline() <= now) on_deadline(now);
}

Instant RouterEngine::poll_deadline() const {
  Instant deadline = std::min(neighbors_.poll_deadline(), next_deadline());
  for (const auto& [id, due] : channel_deadlines_) deadline = std::min(deadline, due);
  for (const auto& [stream, due] : handshakes_) deadline = std::min(deadline, due);
  return deadline;
}

std::optional<Output> RouterEngine::poll_output(Instant now) {
  if (std::exchange(is_drained_, false)) {
    for (const std::string& repair : failures_.handle_fib_applied(fib_, now))
      log(LogLevel::info, "{}", repair);
  }
  if (!outputs_.empty()) {
    Output output = std::move(outputs_.front());
    outputs_.pop_front();
    return output;
  }
  // Hellos go first: one may confirm the adjacency that a segment belongs to.
  if (auto hello = poll_hello(now)) return std::move(*hello);
  return poll_segment(now);
}

std::vector<output::Frame> RouterEngine::make_hellos(Instant now) {
  neighbors_.greet_all();
  std::vector<output::Frame> hellos;
  while (auto hello = poll_hello(now)) hellos.push_back(std::move(*hello));
  return hellos;
}

std::optional<output::Frame> RouterEngine::poll_hello(Instant now) {
  const auto port = neighbors_.poll_hello(scratch.hello, now);
  if (!port) return std::nullopt;
  scratch.hello.SerializeToString(&scratch.body);
  hellos_sent_.count(scratch.body.size());
  return output::Frame{*port, allocation_.multicast(),
                       seal_frame(*port, allocation_.multicast(), wire::Kind::hello, scratch.body)};
}

std::optional<Output> RouterEngine::poll_segment(Instant now) {
  proto::Segment& segment = scratch.segment;
  for (; !busy_channels_.empty(); busy_channels_.pop_back()) {
    const auto found = channels_.find(busy_channels_.back());
    if (found == channels_.end()) continue;
    const uint64_t repeats = found->second.retransmissions();
    if (!found->second.poll_segment(segment, now)) {
      const Instant deadline = channel_deadlines_[found->first] = found->second.poll_deadline();
      if (deadline == kNever) channel_deadlines_.erase(found->first);
      continue;
    }
    if (found->second.retransmissions() != repeats) count("retransmissions");
    const Neighbor& neighbor = *neighbors_.find(found->first);
    segment.set_session(neighbor.session);
    segment.set_echo(neighbor.echo);
    segment.SerializeToString(&scratch.body);
    return output::Frame{neighbor.port, neighbor.mac,
                         seal_frame(neighbor.port, neighbor.mac, wire::Kind::segment, scratch.body)};
  }
  is_drained_ = true;
  return std::nullopt;
}

Bytes RouterEngine::seal_frame(PortId port, const MacAddress& to, wire::Kind kind, ByteView body) {
  if (secrets_.keys.empty()) return wire::seal(next_header(kind), body);
  return guards_.try_emplace(port, secrets_)
      .first->second.seal(next_header(kind), body, neighbors_.port(port)->mac, to);
}

void RouterEngine::send(AdjacencyId to, std::string_view type, ByteView message) {
  const auto found = channels_.find(to);
  if (found == channels_.end()) return;
  sent_[type].count(message.size());
  found->second.send(message);
  busy_channels_.push_back(to);
}

void RouterEngine::save_state(Bytes state) { outputs_.emplace_back(output::SaveState{std::move(state)}); }

void RouterEngine::refuse(std::string_view counter, std::string_view what, PortId port) {
  const uint64_t total = ++counters_[counter];
  uint64_t leading = total;
  while (leading % 10 == 0) leading /= 10;
  if (leading != 1) return;
  const Port* known = neighbors_.port(port);
  log(LogLevel::warning, "{}refused {} ({} is now {})", known != nullptr ? known->name + ": " : "", what,
      counter, total);
}

}  // namespace sb
