// Who may speak to a broker, and whether it is in office.
#include "daemons/hdp/bb/broker.hpp"

namespace sb::hdp {
namespace {

constexpr std::string_view kTermRecord = "term";
constexpr std::string_view kChildRecord = "child";
// Long enough for all children to have called, and for a broker that is only restarting to be back.
constexpr Duration kTakeoverDelay = 1s;
constexpr Duration kReviewSpacing = 10ms;

}  // namespace

Broker::Broker(const Startup& startup, const CommonSettings& common, const BrokerSettings& settings)
    : Node(startup, common, settings.node),
      policy_(settings.policy),
      yields_(settings.is_standby),
      reviewed_at_(startup.now - kReviewSpacing) {
  for (const Record& record : take_records()) {
    pb::Welcome welcome;
    if (record.kind == kTermRecord) {
      if (!wire::parse(welcome, *record.value) || welcome.term() > kMaxTerm) throw damaged(record);
      term_ = welcome.term();
    } else if (record.kind == kChildRecord) {
      if (!is_id(*record.value)) throw damaged(record);
      roster_[*record.value] = record.key;
      last_key_ = std::max(last_key_, record.key);
    }
  }
  for (const TcpEndpoint& endpoint : settings.listen) listen(endpoint);
  timers_.set(Timer::tick, startup.now + kKeepaliveInterval);
}

void Broker::on_caller_opened(StreamId stream, Instant now) {
  if (callers_.size() < 2 * kMaxChildren) {
    callers_[stream] = {now};
    return;
  }
  exceed("too_many_children", "a connection beyond the limit for one broker");
  close(stream);
}

bool Broker::on_caller_message(StreamId stream, const pb::Message& message, Instant now) {
  const auto found = callers_.find(stream);
  if (found == callers_.end()) return false;
  Caller& caller = found->second;
  if (message.has_join()) {
    if (caller.join && caller.join->node() != message.join().node()) return false;
    handle_join(stream, message.join(), now);
    return true;
  }
  if (!caller.join) return message.has_keepalive();
  caller.last_heard = now;
  if (message.has_keepalive() || message.kind_case() == pb::Message::KIND_NOT_SET) return true;
  return caller.child != nullptr && handle_child_message(*caller.child, message, now);
}

void Broker::on_caller_closed(StreamId stream, Instant now) {
  const auto caller = callers_.extract(stream);
  if (!caller) return;
  if (Child* child = caller.mapped().child) {
    log(LogLevel::info, "child {} is gone", child->id);
    count("children_lost");
    child->stream.reset();
    child->is_ready = false;
    child->since = now;
    office_->segments.handle_child_lost(*child, now);
  }
  consider_office(now);
}

void Broker::hang_up_on(StreamId stream, Instant now) {
  close(stream);
  on_caller_closed(stream, now);
}

void Broker::handle_join(StreamId stream, const pb::Join& join, Instant now) {
  if (parent_of(join.node()) != id()) {
    return dismiss(stream, "foreign_children",
                   fmt::format("{} is not a child of {}; correct its --id, or its broker's address",
                               join.node(), shown(id())));
  }
  Caller& caller = callers_.at(stream);
  caller.last_heard = now;
  caller.join = join;
  const bool is_outdated = join.known_term() > term_;
  term_ = std::max(term_, join.known_term());
  if (!office_) {
    yields_ |= join.is_served();
    return consider_office(now);
  }
  if (is_outdated) return leave_office(now);
  // A child that we serve already may know a second address of ours.
  if (caller.child == nullptr && (!join.is_served() || join.known_term() != term_)) welcome(stream, now);
}

std::optional<std::string> Broker::objection_to(const Child& child, const pb::Join& join, Instant now) const {
  if (child.stream &&
      (child.is_router != join.is_router() || (child.is_router && child.router_id != join.router_id())))
    return fmt::format("another node has the id {}; give one another --id", child.id);
  if (!join.is_router() && join.own_term() < child.term &&
      (child.stream || now < child.since + policy_.grace))
    return fmt::format("another broker has taken over as {}", child.id);
  return std::nullopt;
}

void Broker::welcome(StreamId stream, Instant now) {
  const pb::Join join = *callers_.at(stream).join;
  Child* child = office_->domain.expect(join.node(), now);
  if (child == nullptr)
    return dismiss(stream, "too_many_children", "the broker has too many children; add a level");
  if (const auto why = objection_to(*child, join, now)) return dismiss(stream, "rival_children", *why);
  if (child->stream) hang_up_on(*child->stream, now);
  callers_.at(stream).child = child;
  child->stream = stream;
  child->is_router = join.is_router();
  child->router_id = join.router_id();
  child->term = join.own_term();
  child->since = now;
  child->is_overdue = false;
  ++child->calls;
  if (roster_.emplace(child->id, last_key_ + 1).second) journal().put(kChildRecord, ++last_key_, child->id);
  log(LogLevel::info, "child {} has joined", child->id);
  pb::Message message;
  message.mutable_welcome()->set_term(term_);
  send_on(stream, message);
}

// The caller hangs up once it has read why. Otherwise its time runs out.
void Broker::dismiss(StreamId stream, std::string_view counter, const std::string& why) {
  exceed(counter, "a caller: " + why);
  callers_.at(stream).join.reset();
  pb::Message message;
  message.mutable_dismissal()->set_why(why);
  send_on(stream, message);
}

void Broker::consider_office(Instant now) {
  if (office_) return;
  int64_t balance = 0;
  for (const auto& [stream, caller] : callers_) {
    if (caller.join) balance += caller.join->is_served() ? -1 : 1;
  }
  if (balance <= 0) return timers_.stop(Timer::take_office);
  timers_.set_no_later_than(Timer::take_office, yields_ ? now + kTakeoverDelay : now);
}

void Broker::take_office(Instant now) {
  term_ = std::min(((term_ >> kTermShift) + 1) << kTermShift | mix(new_ids()) % (1 << kTermShift), kMaxTerm);
  pb::Welcome record;
  record.set_term(term_);
  journal().put(kTermRecord, 0, record.SerializeAsString());
  log(LogLevel::info, "taking office as broker {}, in term {}", shown(id()), term_ >> kTermShift);
  office_ = std::make_unique<Office>(*this, policy_);
  for (const auto& [child, key] : roster_) office_->domain.expect(child, now);
  timers_.set(Timer::rebuilt, now + policy_.grace);
  std::vector<StreamId> joined;
  for (const auto& [stream, caller] : callers_) {
    if (caller.join) joined.push_back(stream);
  }
  for (const StreamId stream : joined) {
    if (callers_.contains(stream)) welcome(stream, now);
  }
}

// What we know is out of date, so it must not make us release anything, here or by way of the parent.
void Broker::leave_office(Instant now) {
  log(LogLevel::warning, "another broker has taken over as {}; standing by", shown(id()));
  count("fenced");
  for (const auto& [stream, caller] : std::exchange(callers_, {})) close(stream);
  for (auto& [id, child] : office_->domain.children()) child.stream.reset();
  hang_up(now);
  office_->probes.handle_deadline(now + kHoldTime);
  office_.reset();
  yields_ = true;
  timers_.stop(Timer::review);
  timers_.stop(Timer::rebuilt);
}

void Broker::tick(Instant now) {
  pb::Message keepalive;
  keepalive.mutable_keepalive();
  for (auto it = callers_.begin(); it != callers_.end();) {
    const auto& [stream, caller] = *it++;
    if (now - caller.last_heard > kHoldTime) {
      hang_up_on(StreamId(stream), now);
    } else {
      send_on(stream, keepalive);
    }
  }
  if (!office_) return;
  for (auto& [id, child] : office_->domain.children()) {
    if (!child.stream && now - child.since >= policy_.grace && !std::exchange(child.is_overdue, true))
      review_soon(now);
  }
}

void Broker::review_soon(Instant now) {
  timers_.set_no_later_than(Timer::review, std::max(now, reviewed_at_ + kReviewSpacing));
}

void Broker::review(Instant now) {
  reviewed_at_ = now;
  if (!office_->segments.is_rebuilding()) return office_->segments.review_all(now);
  const auto has_reported = [](const auto& entry) { return entry.second.has_reported; };
  if (std::ranges::all_of(office_->domain.children(), has_reported)) finish_rebuilding(now);
}

void Broker::finish_rebuilding(Instant now) {
  timers_.stop(Timer::rebuilt);
  std::erase_if(roster_, [this](const auto& entry) {
    const Child* child = office_->domain.child_of(entry.first);
    if (child != nullptr && child->calls != 0) return false;
    log(LogLevel::warning, "child {} has not called; going on without it", entry.first);
    journal().erase(kChildRecord, entry.second);
    return true;
  });
  office_->segments.finish_rebuilding(now);
  call_parents(term_, now);
}

void Broker::on_timer(Instant now) {
  if (timers_.take_due(Timer::tick, now)) {
    timers_.set(Timer::tick, now + kKeepaliveInterval);
    tick(now);
  }
  if (timers_.take_due(Timer::take_office, now)) take_office(now);
  if (timers_.take_due(Timer::review, now)) review(now);
  if (timers_.take_due(Timer::rebuilt, now)) finish_rebuilding(now);
  if (office_) office_->probes.handle_deadline(now);
}

Instant Broker::next_timer() const {
  return std::min(timers_.next(), office_ ? office_->probes.next_deadline() : kNever);
}

}  // namespace sb::hdp
