#include "daemons/hdp/common/node.hpp"

namespace sb::hdp {
namespace {

constexpr std::string_view kParentTermRecord = "parent_term";
constexpr Duration kShortestPause = 10ms;
constexpr Duration kLongestPause = 500ms;
constexpr Duration kPauseAfterDismissal = 2s;
constexpr Duration kShapeSpacing = 10ms;
constexpr Duration kLoadSpacing = 100ms;
constexpr uint64_t kLoadSteps = 64;
constexpr size_t kHoldingsPartSize = 1 << 18;

}  // namespace

Error damaged(const Record& record) {
  return Error("the ledger's {} record {} is damaged; restore --state-dir from a backup, or empty it",
               printable(record.kind), record.key);
}

Node::Node(const Startup& startup, const NodeSettings& settings, Outputs& outputs, StreamTable& streams,
           Observer& observer)
    : outputs_(outputs),
      streams_(streams),
      observer_(observer),
      id_(settings.id.value()),
      router_id_(startup.router_id),
      journal_(startup.journal != nullptr ? startup.journal : &own_journal_),
      next_id_((mix(raw(startup.epoch)) >> 2) + kMaxRouters),
      told_at_(startup.now - kLoadSpacing) {
  for (const TcpEndpoint& endpoint : settings.parents) candidates_.push_back({endpoint});
}

std::vector<Record> Node::take_records() {
  std::vector<Record> records = journal_->take_stored();
  std::erase_if(records, [this](const Record& record) {
    if (record.kind != kParentTermRecord) return false;
    pb::Welcome welcome;
    if (!wire::parse(welcome, *record.value) || welcome.term() > kMaxTerm) throw damaged(record);
    known_term_ = welcome.term();
    return true;
  });
  return records;
}

void Node::send_up(const pb::Message& message) {
  if (followed_ != nullptr) send_on(*followed_->stream, message);
}

void Node::send_on(StreamId stream, const pb::Message& message, std::string_view type) {
  streams_.send(stream, type.empty() ? type_of(message) : type, message.SerializeAsString());
}

void Node::call_parents(std::optional<uint64_t> own_term, Instant now) {
  own_term_ = own_term;
  for (Candidate& candidate : candidates_) candidate.due = now;
  if (!candidates_.empty()) timers_.set(Timer::keepalive, now + kKeepaliveInterval);
}

void Node::hang_up(Instant now) {
  for (Candidate& candidate : candidates_) {
    if (candidate.stream) streams_.close(*candidate.stream);
    candidate = {candidate.endpoint};
  }
  timers_.stop(Timer::keepalive);
  lose_parent(now);
}

bool Node::has_called(StreamId stream) const {
  return std::ranges::find(candidates_, stream, &Candidate::stream) != candidates_.end();
}

Node::Candidate& Node::candidate_on(StreamId stream) {
  const auto found = std::ranges::find(candidates_, stream, &Candidate::stream);
  return candidates_.at(static_cast<size_t>(found - candidates_.begin()));
}

void Node::handle_opened(StreamId stream) {
  if (!has_called(stream)) return;
  Candidate& candidate = candidate_on(stream);
  candidate.is_open = true;
  send_join(candidate);
}

bool Node::handle_message(StreamId stream, ByteView bytes, Instant now) {
  pb::Message message;
  if (!has_called(stream) || !wire::parse(message, bytes) || !is_valid(message)) return false;
  Candidate& candidate = candidate_on(stream);
  candidate.due = now + kHoldTime;
  switch (message.kind_case()) {
    case pb::Message::KIND_NOT_SET:  // From a later release.
    case pb::Message::kKeepalive:
      return true;
    case pb::Message::kWelcome:
      handle_welcome(candidate, message.welcome().term(), now);
      return true;
    case pb::Message::kDismissal:
      streams_.close(stream);
      drop(candidate, "refuses this node: " + printable(message.dismissal().why()), now);
      candidate.due = now + kPauseAfterDismissal;
      return true;
    default:
      break;
  }
  if (&candidate != followed_) {
    outputs_.count("fenced_messages");
    return true;
  }
  if (!message.has_reconciled()) return observer_.on_parent_message(message, now);
  is_reconciled_ = true;
  candidate.pause = {};
  return true;
}

void Node::handle_closed(StreamId stream, Instant now) {
  if (!has_called(stream)) return;
  Candidate& candidate = candidate_on(stream);
  drop(candidate, candidate.is_open ? "has closed the channel" : "cannot be reached, or has another key",
       now);
}

void Node::drop(Candidate& candidate, const std::string& why, Instant now) {
  if (std::exchange(candidate.trouble, why) != why)
    outputs_.log(LogLevel::warning, "broker {} {}; trying on", describe(candidate.endpoint), why);
  candidate.stream.reset();
  candidate.is_open = false;
  candidate.pause = std::clamp(2 * candidate.pause, kShortestPause, kLongestPause);
  candidate.due = now + candidate.pause;
  if (&candidate != followed_) return;
  lose_parent(now);
  for (const Candidate& other : candidates_) send_join(other);
}

void Node::lose_parent(Instant now) {
  if (std::exchange(followed_, nullptr) == nullptr) return;
  is_reconciled_ = false;
  outputs_.count("parents_lost");
  observer_.on_parent_lost(now);
}

void Node::handle_welcome(Candidate& candidate, uint64_t term, Instant now) {
  if (term < known_term_) {
    outputs_.count("fenced_messages");
    send_join(candidate);
    return;
  }
  lose_parent(now);
  if (std::exchange(known_term_, term) != term) {
    pb::Welcome record;
    record.set_term(term);
    journal_->put(kParentTermRecord, 0, record.SerializeAsString());
  }
  followed_ = &candidate;
  candidate.trouble.clear();
  outputs_.log(LogLevel::info, "following broker {} at {}", shown(parent_of(id_)),
               describe(candidate.endpoint));
  for (const Candidate& each : candidates_) send_join(each);
  told_shape_.reset();
  send_update(now);
  send_holdings();
  observer_.on_parent_found(now);
}

void Node::send_join(const Candidate& candidate) {
  if (!candidate.is_open) return;
  pb::Message message;
  pb::Join& join = *message.mutable_join();
  join.set_node(id_);
  join.set_is_router(!own_term_);
  join.set_router_id(raw(router_id_));
  join.set_own_term(own_term_.value_or(0));
  join.set_known_term(known_term_);
  join.set_is_served(has_parent());
  send_on(*candidate.stream, message);
}

void Node::shape_changed(Instant now) {
  shape_is_stale_ = true;
  if (has_parent()) timers_.set_no_later_than(Timer::update, std::max(now, told_at_ + kShapeSpacing));
}

void Node::load_changed(Instant now) {
  if (has_parent()) timers_.set_no_later_than(Timer::update, now + kLoadSpacing);
}

void Node::send_update(Instant now) {
  pb::Message message;
  pb::Update& update = *message.mutable_update();
  if (std::exchange(shape_is_stale_, false) || !told_shape_) {
    *update.mutable_shape() = observer_.shape();
    const uint64_t digest = fingerprint(update.shape().SerializeAsString());
    if (std::exchange(told_shape_, digest) == digest) update.clear_shape();
  }
  const Load current = observer_.load();
  const auto [less, more] = std::minmax(current.reserved, told_load_.reserved);
  if (!update.has_shape() && current.capacity == told_load_.capacity && (less == 0) == (more == 0) &&
      more - less <= current.capacity / kLoadSteps) {
    return;
  }
  update.set_capacity(std::min(current.capacity, kMaxRate));
  update.set_reserved(std::min(current.reserved, kMaxRate));
  told_load_ = current;
  told_at_ = now;
  send_up(message);
}

void Node::send_holdings() {
  pb::Message message;
  pb::Holdings& holdings = *message.mutable_holdings();
  size_t size = 0;
  observer_.list_holdings([&](const Assignment& assignment, std::optional<pb::Outcome> outcome) {
    pb::Holdings::Held& held = *holdings.add_segments();
    held.mutable_order()->ParseFromString(assignment.packed_order);
    if (outcome) *held.mutable_outcome() = std::move(*outcome);
    size += held.ByteSizeLong();
    if (size < kHoldingsPartSize) return;
    send_up(message);
    holdings.Clear();
    size = 0;
  });
  holdings.set_is_last(true);
  send_up(message);
}

void Node::handle_deadline(Instant now) {
  const bool keeps_alive = timers_.take_due(Timer::keepalive, now);
  if (keeps_alive) timers_.set(Timer::keepalive, now + kKeepaliveInterval);
  pb::Message keepalive;
  keepalive.mutable_keepalive();
  for (Candidate& candidate : candidates_) {
    if (candidate.due > now) {
      if (keeps_alive && candidate.is_open) send_on(*candidate.stream, keepalive);
    } else if (candidate.stream) {
      streams_.close(*candidate.stream);
      drop(candidate, "is silent", now);
    } else {
      candidate.stream = streams_.connect(candidate.endpoint);
      candidate.due = now + kHoldTime;
    }
  }
}

void Node::send_due_update(Instant now) {
  if (timers_.take_due(Timer::update, now) && has_parent()) send_update(now);
}

Instant Node::next_deadline() const {
  Instant deadline = timers_.next();
  for (const Candidate& candidate : candidates_) deadline = std::min(deadline, candidate.due);
  return deadline;
}

void Node::add_status(Table& status, const std::string& field) const {
  status.field("id", shown(id_))
      .field(field, followed_ != nullptr ? describe(followed_->endpoint) : Value())
      .field("reconciled", is_reconciled_ || candidates_.empty());
}

}  // namespace sb::hdp
