#include "daemons/ipvpd/sessions.hpp"

namespace sb::ipvp {
namespace {

constexpr Duration kAskInterval = 1s;
constexpr Duration kLatencyInterval = 1s;

}  // namespace

bool Sessions::introduce(AdjacencyId id, const proto::ipvp::Open& open, Instant now) {
  const Epoch epoch{open.epoch()};
  const Duration hold_time = open.hold_time_ms() * 1ms;
  if (epoch == Epoch{} || epoch == epoch_ || hold_time < kShortestHoldTime) return false;
  Session& session = sessions_[id];
  if (!session.is_open()) session.keepalive_at = now;
  if (session.epoch != epoch) session.answered = 0;
  session.epoch = epoch;
  session.hold_time = std::min(settings_.hold_time, hold_time);
  peers_.set_router_id(id, RouterId{open.router_id()});
  return true;
}

bool Sessions::handle_request(AdjacencyId id, const proto::ipvp::Open& open, bool is_fed, Instant now) {
  Session& session = sessions_.at(id);
  // Our own request may have gone before the peer could hear it.
  if (open.both_ways()) {
    if (!session.awaits_table()) session.asked = ++last_request_;
    ask(id, session, false, now);
  }
  if (session.answered == open.request() && is_fed) return false;
  session.answered = open.request();
  Message message;
  write_open(session, *message.mutable_begin());
  peers_.post(id, "open", message);
  return true;
}

std::optional<Duration> Sessions::handle_keepalive(AdjacencyId id, const proto::ipvp::Keepalive& keepalive,
                                                   Instant now) {
  if (keepalive.sent_at() != 0) {
    Message answer;
    answer.mutable_keepalive()->set_echo(keepalive.sent_at());
    peers_.post(id, "keepalive", answer);
  }
  const Duration sent(keepalive.echo());
  if (sent <= Duration::zero() || Instant(sent) > now) return std::nullopt;
  return now - Instant(sent);
}

Instant Sessions::tend(AdjacencyId id, Instant now) {
  Session& session = sessions_[id];
  if (!peers_.at(id).carrier) return session.expiry();
  if (session.ask_at <= now) {
    session.asked = ++last_request_;
    ask(id, session, true, now);
  }
  if (!session.is_open()) return session.ask_at;
  if (session.keepalive_at <= now) {
    Message message;
    message.mutable_keepalive()->set_sent_at(
        settings_.by_latency ? static_cast<uint64_t>(now.time_since_epoch().count()) : 0);
    peers_.post(id, "keepalive", message);
    session.keepalive_at =
        now + std::min(session.hold_time / 3, settings_.by_latency ? kLatencyInterval : Duration::max());
  }
  return std::min({session.expiry(), session.ask_at, session.keepalive_at});
}

const Sessions::Session& Sessions::of(AdjacencyId id) const {
  static constexpr Session kNone;
  const auto found = sessions_.find(id);
  return found == sessions_.end() ? kNone : found->second;
}

void Sessions::write_open(const Session& session, proto::ipvp::Open& open) const {
  open.set_router_id(raw(self_));
  open.set_epoch(raw(epoch_));
  open.set_hold_time_ms(static_cast<uint32_t>(settings_.hold_time / 1ms));
  open.set_request(session.asked);
}

void Sessions::ask(AdjacencyId id, Session& session, bool both_ways, Instant now) {
  Message message;
  write_open(session, *message.mutable_open());
  message.mutable_open()->set_both_ways(both_ways);
  peers_.post(id, "open", message);
  session.ask_at = now + kAskInterval;
}

}  // namespace sb::ipvp
