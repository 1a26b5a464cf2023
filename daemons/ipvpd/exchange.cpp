// Paths and prefixes, between peers and into the FIB.
#include "daemons/ipvpd/speaker.hpp"

namespace sb::ipvp {
namespace {

// A peer gets no more until it has dealt with this much.
constexpr uint64_t kWindow = 256 << 10;
constexpr size_t kEntriesPerUpdate = 256;
constexpr size_t kFewPrefixes = 16;
constexpr size_t kMaxOrigins = 1 << 18;
// A path to our own earlier run is gone by then.
constexpr Duration kTwinPatience = 2s;

Announcements::Portion read_portion(const proto::ipvp::Prefixes& message) {
  Announcements::Portion portion{.is_last = message.is_last(), .version = message.version()};
  for (const auto& bucket : message.buckets())
    portion.buckets.push_back({bucket.index(), bucket.version(), bucket.prefixes()});
  return portion;
}

void write_portion(const Announcements::Portion& portion, proto::ipvp::Prefixes& message) {
  for (const Announcements::BucketView& bucket : portion.buckets) {
    auto& entry = *message.add_buckets();
    entry.set_index(bucket.index);
    entry.set_version(bucket.version);
    entry.set_prefixes(Bytes(bucket.prefixes));
  }
  message.set_is_last(portion.is_last);
  message.set_version(portion.version);
}

}  // namespace

void Speaker::handle_kernel_routes(const std::vector<KernelRoute>& routes, Instant now) {
  edge_.handle_kernel_routes(routes);
  announce_own(now);
}

void Speaker::announce_own(Instant now) {
  if (edge_.poll_own() == nullptr) return;
  announce(epoch());
  exchange_soon(now);
}

bool Speaker::handle_peer_message(AdjacencyId id, const Message& message, Instant now) {
  Peer& peer = peers_.at(id);
  peer.last_heard = now;
  if (!message.has_keepalive() || message.keepalive().echo() != 0) exchange_soon(now);
  if (message.has_open() || message.has_begin())
    return handle_open(id, message.has_open() ? message.open() : message.begin(), message.has_begin(), now);
  if (peer.epoch == Epoch{}) return true;

  Message answer;
  if (message.has_update() || message.has_prefixes()) peer.consumed += message.ByteSizeLong();
  if (peer.consumed >= kWindow / 4) {
    answer.set_consumed(std::exchange(peer.consumed, 0));
    post(peer, "window", answer);
  }
  switch (message.kind_case()) {
    case Message::kUpdate:
      return handle_update(id, message.update());
    case Message::kPrefixes:
      return handle_prefixes(id, message.prefixes());
    case Message::kEnd:
      if (peer.ask_at == kNever) rib_.drop_stale(id);
      return true;
    case Message::kConsumed:
      peer.unconsumed -= std::min(peer.unconsumed, message.consumed());
      return true;
    case Message::kPull:
      if (origins_.all().contains(Epoch{message.pull().origin()}))
        peer.transfers.handle_pull(edge_, OriginId{message.pull().origin()}, message.pull().after_version());
      return true;
    case Message::kKeepalive:
      answer.mutable_keepalive()->set_echo(message.keepalive().sent_at());
      if (message.keepalive().sent_at() != 0) post(peer, "keepalive", answer);
      if (const Duration sent(message.keepalive().echo()); sent > Duration::zero() && Instant(sent) <= now) {
        peer.latency.add_sample(now - Instant(sent));
        refresh_cost(id);
      }
      return true;
    default:
      return false;
  }
}

bool Speaker::handle_update(AdjacencyId id, const proto::ipvp::Update& update) {
  for (const Entry& entry : update.entries()) {
    const Epoch key{entry.origin()};
    if (rib_.routes().size() >= kMaxOrigins && rib_.find(key) == nullptr) {
      refuse("too_many_origins", "a router beyond the limit");
      continue;
    }
    if (!rib_.handle_entry(id, entry)) return false;
    if (key == epoch() || rib_.find(key) == nullptr) continue;
    const OriginId origin = origin_id(key);
    if (entry.routers().empty()) {
      pull(pulls_.handle_withdrawal(origin, id));
      continue;
    }
    origins_.set_id(key, RouterId{entry.origin_id()});
    if (entry.has_prefixes() && entry.version() > edge_.announcements_of(origin).version()) {
      if (!edge_.learn_portion(origin, read_portion(entry.prefixes()))) return false;
      announce(key);
    }
    pull(pulls_.handle_version(origin, id, entry.version()));
  }
  return true;
}

bool Speaker::handle_prefixes(AdjacencyId id, const proto::ipvp::Prefixes& prefixes) {
  const OriginId origin{prefixes.origin()};
  if (!pulls_.expects(origin, id)) return true;
  if (!edge_.learn_portion(origin, read_portion(prefixes))) return false;
  if (!prefixes.is_last()) return true;
  announce(epoch_of(origin));
  pull(pulls_.handle_last_portion(origin));
  return true;
}

void Speaker::pull(const std::optional<Pulls::Request>& request) {
  if (!request) return;
  Message message;
  message.mutable_pull()->set_origin(raw(request->origin));
  message.mutable_pull()->set_after_version(request->after_version);
  post(peers_.at(request->neighbor), "pull", message);
}

void Speaker::cancel_pulls(AdjacencyId id) {
  for (const Pulls::Request& request : pulls_.handle_neighbor_lost(id)) pull(request);
}

void Speaker::announce(Epoch origin) {
  for (auto& [id, peer] : peers_) {
    if (peer.epoch == Epoch{}) continue;
    peer.unsent.push_back(origin);
    if (peer.unsent.size() < 2 * rib_.routes().size() + 64) continue;
    std::ranges::sort(peer.unsent);
    peer.unsent.erase(std::unique(peer.unsent.begin(), peer.unsent.end()), peer.unsent.end());
    std::erase_if(peer.unsent, [&](Epoch each) { return rib_.find(each) == nullptr; });
  }
}

void Speaker::exchange(Instant now) {
  const Rib::Changes changes = rib_.select();
  for (const Epoch origin : changes.hops) {
    origins_.refresh(origin, now);
    if (origins_.is_twin(origin)) timers_.set_no_later_than(Timer::twin, now + kTwinPatience);
  }
  for (const Epoch origin : changes.paths) announce(origin);
  size_t entries = 0;
  for (auto& [id, peer] : peers_) {
    if (!peer.is_listening) continue;
    entries = std::max(entries, send_paths(id, peer));
    send_prefixes(peer);
  }
  // A lone change goes at once. In a storm, changes are gathered, which spares the peers most of them.
  next_exchange_ =
      now + std::min<Duration>(static_cast<int64_t>(entries) * 10us * (entries > 64 ? 10 : 1), 50ms);
  for (const Epoch origin : origins_.expire(now)) pulls_.forget(origin_id(origin));
  edge_.install_some();
  timers_.set_no_later_than(Timer::exchange, edge_.has_work() ? now : origins_.next_expiry());
  if (std::exchange(refused_, edge_.refused_prefixes()) == 0 && refused_ != 0) {
    log(LogLevel::error, "more than {} prefixes are offered, and the rest are refused; raise --max-prefixes",
        max_prefixes_.value());
  }
}

size_t Speaker::send_paths(AdjacencyId id, Peer& peer) {
  std::ranges::sort(peer.unsent);
  peer.unsent.erase(std::unique(peer.unsent.begin(), peer.unsent.end()), peer.unsent.end());
  size_t sent = 0;
  while (!peer.unsent.empty() && peer.unconsumed < kWindow) {
    Message message;
    auto& entries = *message.mutable_update()->mutable_entries();
    for (; !peer.unsent.empty() && std::cmp_less(entries.size(), kEntriesPerUpdate); peer.unsent.pop_back()) {
      Entry& entry = *entries.Add();
      if (!rib_.write_entry(id, peer.unsent.back(), entry)) {
        entries.RemoveLast();
        continue;
      }
      if (entry.routers().empty()) continue;
      const Announcements& announcements = edge_.announcements_of(origin_id(peer.unsent.back()));
      entry.set_origin_id(raw(origins_.all().at(peer.unsent.back()).id));
      entry.set_version(announcements.version());
      if (announcements.size() <= kFewPrefixes)
        write_portion(announcements.as_one_portion(), *entry.mutable_prefixes());
    }
    sent += static_cast<size_t>(entries.size());
    if (!entries.empty()) peer.unconsumed += post(peer, "update", message);
  }
  if (peer.unsent.empty()) peer.unsent.shrink_to_fit();
  if (peer.unsent.empty() && std::exchange(peer.owes_end, false)) {
    Message end;
    end.set_end(true);
    post(peer, "open", end);
  }
  return sent;
}

// Within half the window, so that news of a failure never waits behind a million prefixes.
void Speaker::send_prefixes(Peer& peer) {
  while (!peer.transfers.empty() && peer.unconsumed < kWindow / 2) {
    const Transfers::Delivery delivery = peer.transfers.take(edge_, kWindow / 8);
    Message message;
    message.mutable_prefixes()->set_origin(raw(delivery.origin));
    write_portion(delivery.portion, *message.mutable_prefixes());
    peer.unconsumed += post(peer, "prefixes", message);
  }
}

}  // namespace sb::ipvp
