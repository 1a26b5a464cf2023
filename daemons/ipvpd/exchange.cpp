// Paths and prefixes, between peers and into the FIB.
#include "daemons/ipvpd/speaker.hpp"

namespace sb::ipvp {
namespace {

// A peer gets no more until it has dealt with this much.
constexpr uint64_t kWindow = 256 << 10;
constexpr size_t kEntriesPerUpdate = 256;
constexpr size_t kFewPrefixes = 16;
constexpr size_t kMaxOrigins = 1 << 18;
// An origin without a path keeps its routes this long, since a longer path is usually on its way.
constexpr Duration kHoldDown = 1s;
// A path to our own earlier run is gone by then.
constexpr Duration kTwinPatience = 2s;

}  // namespace

void Speaker::handle_kernel_routes(const std::vector<KernelRoute>& routes, Instant now) {
  std::vector<Prefix> prefixes = common_.announce;
  for (const KernelRoute& route : routes) {
    const bool passive =
        route.source == KernelRoute::Source::connected && common_.is_passive(route.interface);
    if (passive ||
        std::ranges::any_of(settings_.redistribute, [&](const auto& rule) { return rule.admits(route); }))
      prefixes.push_back(route.prefix);
  }
  if (!origins_.set_own(sorted_set(std::move(prefixes)))) return;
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
      if (const Origins::Origin* origin = origins_.find(Epoch{message.pull().origin()})) {
        peer.transfers[Epoch{message.pull().origin()}] = {message.pull().after_version(), origin->version};
      }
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
    Origins::Origin& origin = origins_.at(key);
    std::erase_if(origin.ahead, [&](const auto& each) { return each.first == id; });
    if (entry.routers().empty() && origin.pulling_from == id) origin.pulling_from.reset();
    if (!entry.routers().empty()) origin.id = RouterId{entry.origin_id()};
    if (entry.version() > origin.version && entry.has_prefixes()) {
      if (!origins_.store(key, entry.prefixes())) return false;
      announce(key);
    }
    if (entry.version() > origin.version) origin.ahead.emplace_back(id, entry.version());
    pull(key, origin);
  }
  return true;
}

bool Speaker::handle_prefixes(AdjacencyId id, const proto::ipvp::Prefixes& prefixes) {
  const Epoch key{prefixes.origin()};
  Origins::Origin* origin = origins_.find(key);
  if (origin == nullptr || origin->pulling_from != id) return true;
  if (!origins_.store(key, prefixes)) return false;
  if (!prefixes.is_last()) return true;
  origin->pulling_from.reset();
  announce(key);
  pull(key, *origin);
  return true;
}

// From one peer at a time, so that a large set crosses into this router once.
void Speaker::pull(Epoch epoch, Origins::Origin& origin) {
  std::erase_if(origin.ahead, [&](const auto& each) { return each.second <= origin.version; });
  if (origin.pulling_from || origin.ahead.empty()) return;
  origin.pulling_from = origin.ahead.front().first;
  Message message;
  message.mutable_pull()->set_origin(raw(epoch));
  message.mutable_pull()->set_after_version(origin.version);
  post(peers_.at(*origin.pulling_from), "pull", message);
}

void Speaker::cancel_pulls(AdjacencyId id) {
  for (auto& [key, origin] : origins_.all()) {
    std::erase_if(origin.ahead, [&](const auto& each) { return each.first == id; });
    if (origin.pulling_from != id) continue;
    origin.pulling_from.reset();
    pull(key, origin);
  }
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
    if (const Rib::Route& route = *rib_.find(origin); route.via) {
      unreachable_.erase(origin);
      origins_.route(origin, rib_.group_for(origin), route.cost);
      if (origins_.at(origin).id == router_id()) timers_.set_no_later_than(Timer::twin, now + kTwinPatience);
    } else {
      unreachable_.try_emplace(origin, now + kHoldDown);
      origins_.demote(origin);
    }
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
  expire_origins(now);
  origins_.install_some();
  if (origins_.has_work()) timers_.set(Timer::exchange, now);
  if (std::exchange(refused_, origins_.refused()) == 0 && refused_ != 0) {
    log(LogLevel::error, "more than {} prefixes are offered, and the rest are refused; raise --max-prefixes",
        settings_.max_prefixes);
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
      const Origins::Origin& origin = origins_.at(peer.unsent.back());
      entry.set_origin_id(raw(origin.id));
      entry.set_version(origin.version);
      if (origin.count > kFewPrefixes) continue;
      for (const Origins::Bucket& bucket : origin.buckets)
        Origins::write_bucket(bucket, *entry.mutable_prefixes());
      entry.mutable_prefixes()->set_is_last(true);
      entry.mutable_prefixes()->set_version(origin.version);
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
    auto& [key, transfer] = *peer.transfers.begin();
    const Origins::Origin* origin = origins_.find(key);
    Message message;
    proto::ipvp::Prefixes& prefixes = *message.mutable_prefixes();
    prefixes.set_origin(raw(key));
    prefixes.set_is_last(true);
    size_t size = 0;
    for (const Origins::Bucket& bucket :
         origin != nullptr ? std::span(origin->buckets) : std::span<const Origins::Bucket>()) {
      if (bucket.index < transfer.next_bucket || bucket.version <= transfer.after_version) continue;
      prefixes.set_is_last(size < kWindow / 8);
      if (!prefixes.is_last()) break;
      Origins::write_bucket(bucket, prefixes);
      size += bucket.prefixes.size();
      transfer.next_bucket = bucket.index + 1;
    }
    prefixes.set_version(origin != nullptr ? transfer.through_version : 0);
    if (prefixes.is_last()) peer.transfers.erase(peer.transfers.begin());
    peer.unconsumed += post(peer, "prefixes", message);
  }
}

bool Speaker::has_twin() const {
  return std::ranges::any_of(origins_.all(), [&](const auto& entry) {
    const Rib::Route* route = rib_.find(entry.first);
    return entry.second.id == router_id() && route != nullptr && route->via;
  });
}

void Speaker::expire_origins(Instant now) {
  for (auto it = unreachable_.begin(); it != unreachable_.end();) {
    auto& [origin, until] = *it;
    if (until <= now) {
      origins_.unroute(origin);
      // The prefixes of an origin that a slow peer has still to hear of stay with it.
      if (rib_.forget(origin) && origins_.erase(origin)) {
        it = unreachable_.erase(it);
        continue;
      }
      until = now + kHoldDown / 4;
    }
    timers_.set_no_later_than(Timer::exchange, until);
    ++it;
  }
}

}  // namespace sb::ipvp
