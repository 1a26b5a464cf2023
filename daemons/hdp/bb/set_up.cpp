// The paper's Figure 2: Find_root, Notify, Ack and Crankback.
#include "daemons/hdp/bb/segments.hpp"

namespace sb::hdp {
namespace {

// Attempts at each level multiply, so time bounds them too.
constexpr Duration kAttemptTime = 3s;

using PieceState = Segments::Piece::State;

const Joint& entry_of(const Segments::Segment& segment, const Segments::Layout& layout, size_t index) {
  return index == 0 ? segment.entry : layout.joints[index - 1].value();
}

const Joint& exit_of(const Segments::Segment& segment, const Segments::Layout& layout, size_t index) {
  return index == layout.joints.size() ? segment.exit : layout.joints[index].value();
}

bool has_piece(const Segments::Layout& layout, PieceState state) {
  return std::ranges::find(layout.pieces, state, &Segments::Piece::state) != layout.pieces.end();
}

}  // namespace

bool Segments::handle_find_root(const Child& from, const pb::FindRoot& find, Instant now) {
  const pb::Request& request = find.request();
  if (!is_within(request.source(), from.id)) return false;
  const bool sees_both = is_below(request.destination(), domain_.id());
  if (is_rebuilding_ || (!sees_both && !node_.has_parent())) {
    const bool is_top = !is_rebuilding_ && !node_.has_parents_to_call();
    refuse_request(request, find.has_refusal() ? find.refusal()
                            : is_top           ? refusal(pb::Refusal::UNKNOWN_DESTINATION, domain_.id())
                                               : refusal(pb::Refusal::UNAVAILABLE,
                                               is_rebuilding_ ? domain_.id() : Id(parent_of(domain_.id()))));
    return true;
  }
  Attempt attempt{.mode = find.mode(), .has_hint = find.has_reach() && !find.has_refusal()};
  if (find.has_reach()) attempt.lessons.from.push_back(find.reach());
  if (find.has_refusal()) {
    attempt.lessons.learn_crossing(request.source(), request.destination(), request.max_delay(),
                                   find.refusal());
    attempt.lessons.remember(find.refusal());
  }
  if (!sees_both) {
    pb::Message message;
    *message.mutable_find_root() = find;
    *message.mutable_find_root()->mutable_reach() =
        Planner(domain_, policy_, {request, find.mode(), request.source(), request.destination()},
                attempt.lessons)
            .reach_from_entry();
    node_.send_up(message);
    return true;
  }
  pb::Order order;
  *order.mutable_request() = request;
  pb::Span& span = *order.add_spans();
  span.set_id(node_.new_ids());
  span.set_count(1);
  span.mutable_entry()->mutable_link()->set_to(request.source());
  span.mutable_exit()->mutable_link()->set_from(request.destination());
  span.set_max_delay(request.max_delay());
  start(order, std::move(attempt), now);
  return true;
}

bool Segments::handle_notify(const pb::Notify& notify, Instant now) {
  const pb::Span& span = last_span(notify.order());
  if (!is_below(span.entry().link().to(), domain_.id()) ||
      !is_below(span.exit().link().from(), domain_.id()) ||
      static_cast<size_t>(notify.order().spans_size()) >= kMaxLevels) {
    return false;
  }
  start(notify.order(), {.mode = notify.mode(), .is_repair = notify.is_repair()}, now);
  return true;
}

void Segments::start(const pb::Order& order, Attempt attempt, Instant now) {
  Assignment assignment(order);
  if (segments_.size() >= kMaxSegments) {
    node_.exceed("too_many_segments", "a path beyond the limit for one broker");
    const pb::Refusal why = refusal(pb::Refusal::FULL, domain_.id());
    return assignment.is_root() ? refuse_request(order.request(), why)
                                : node_.send_up(assignment.crankback(why));
  }
  const SegmentId id = assignment.id;
  const auto [slot, added] = segments_.emplace(id, Segment{std::move(assignment)});
  if (!added) {
    node_.count("duplicate_notifies");
    if (!slot->second.is_root()) publish(slot->second);
    return;
  }
  attempt.order = order;
  slot->second.attempt = std::make_unique<Attempt>(std::move(attempt));
  try_route(slot->second, now);
}

Planner Segments::planner_for(const Segment& segment) {
  const Attempt& attempt = *segment.attempt;
  return {domain_,
          policy_,
          {attempt.order.request(), attempt.mode, segment.entry.link.to, segment.exit.link.from,
           last_span(attempt.order).max_delay()},
          attempt.lessons};
}

void Segments::try_route(Segment& segment, Instant now) {
  Attempt& attempt = *segment.attempt;
  if (attempt.routes == 0) attempt.deadline = now + kAttemptTime;
  while (attempt.routes++ < policy_.attempts && now <= attempt.deadline) {
    auto plan = planner_for(segment).plan();
    if (std::holds_alternative<pb::Refusal>(plan) && attempt.has_hint && !attempt.lessons.refusal) {
      // The source's own domain may be the obstacle, and can say why if it is asked.
      attempt.has_hint = false;
      attempt.lessons.from.erase(attempt.lessons.from.begin());
      plan = planner_for(segment).plan();
    }
    if (const auto* why = std::get_if<pb::Refusal>(&plan)) return give_up(segment, *why, now);
    if (!lay_out(segment, std::get<Planner::Route>(plan))) continue;
    const size_t pieces = attempt.layout.pieces.size();
    return notify(segment, attempt.is_repair && pieces > 1 ? 1 : 0, pieces);
  }
  node_.count("attempts_exhausted");
  give_up(segment, attempt.lessons.refusal.value_or(refusal(pb::Refusal::NO_ROUTE, domain_.id())), now);
}

bool Segments::lay_out(Segment& segment, const Planner::Route& route) {
  Attempt& attempt = *segment.attempt;
  Layout& layout = attempt.layout = {node_.new_ids(route.children.size())};
  attempt.budgets = route.budgets;
  for (Child* child : route.children) layout.pieces.push_back({child, PieceState::waiting});
  for (const LinkName& link : route.links) {
    const auto label = domain_.free_label(link);
    if (!label) {
      attempt.lessons.barred.insert(link);
      attempt.lessons.remember(refusal(pb::Refusal::LABEL, domain_.id(), link));
      release(segment, layout);
      return false;
    }
    domain_.book(*layout.joints.emplace_back(Joint{link, *label}), segment.claim);
  }
  return true;
}

void Segments::notify(Segment& segment, size_t first, size_t end) {
  Attempt& attempt = *segment.attempt;
  Layout& layout = attempt.layout;
  pb::Message message;
  pb::Notify& notify = *message.mutable_notify();
  notify.set_mode(attempt.mode);
  *notify.mutable_order() = attempt.order;
  pb::Span& span = *notify.mutable_order()->add_spans();
  span.set_count(static_cast<uint32_t>(layout.pieces.size()));
  for (size_t index = first; index < end; ++index) {
    span.set_id(layout.first + index);
    span.set_index(static_cast<uint32_t>(index));
    entry_of(segment, layout, index).write(*span.mutable_entry());
    exit_of(segment, layout, index).write(*span.mutable_exit());
    span.set_max_delay(attempt.budgets[index]);
    notify.set_is_repair(attempt.is_repair && index == 0);
    layout.pieces[index].state = PieceState::notified;
    node_.send_on(layout.pieces[index].child->stream.value(), message);
  }
}

void Segments::handle_ack(const Child& from, const pb::Ack& ack, Instant now) {
  const auto place = locate(ack.segment(), ack.piece(), from);
  if (!place || place->piece().state == PieceState::waiting || place->piece().state == PieceState::gone)
    return;
  place->piece() = {place->piece().child, PieceState::held, from.calls, ack.outcome().SerializeAsString()};
  if (place->is_in_attempt()) return advance(*place->segment, now);
  if (!is_rebuilding_) publish(*place->segment);
}

void Segments::handle_crankback(const Child& from, const pb::Crankback& crankback, Instant now) {
  const auto place = locate(crankback.segment(), crankback.piece(), from);
  if (!place || place->piece().state == PieceState::gone ||
      (place->is_in_attempt() && place->piece().state == PieceState::failed))
    return;
  node_.count("crankbacks");
  Segment& segment = *place->segment;
  Piece& piece = place->piece();
  const bool is_kept = (piece.state == PieceState::held || piece.state == PieceState::failed) &&
                       !from.is_router && crankback.refusal().reason() != pb::Refusal::WITHDRAWN;
  piece.state = is_kept ? PieceState::failed : PieceState::gone;
  if (place->is_in_attempt()) {
    if (auto fatal = learn(*place, crankback, segment.attempt->lessons))
      segment.attempt->fatal = std::move(fatal);
    return advance(segment, now);
  }
  if (is_rebuilding_) return;
  Lessons lessons;
  if (const auto fatal = learn(*place, crankback, lessons)) return fail(segment, *fatal);
  review(segment, now, std::move(lessons));
}

// Returns the refusal if no other route would help: the trouble lies with the source, or with a joint that is
// not ours to choose.
std::optional<pb::Refusal> Segments::learn(const Place& place, const pb::Crankback& crankback,
                                           Lessons& lessons) const {
  const pb::Refusal& why = crankback.refusal();
  const Segment& segment = *place.segment;
  const LinkName link = LinkName::of(why.link());
  if (why.reason() == pb::Refusal::WITHDRAWN ||
      (why.reason() == pb::Refusal::UNKNOWN_DESTINATION && segment.is_tail()) || link == segment.entry.link ||
      link == segment.exit.link) {
    return why;
  }
  lessons.remember(why);
  const auto& joints = place.layout->joints;
  if (std::ranges::any_of(joints,
                          [&](const std::optional<Joint>& joint) { return joint && joint->link == link; })) {
    lessons.barred.insert(link);
    return std::nullopt;
  }
  lessons.learn_crossing(entry_of(segment, *place.layout, place.index).link.to,
                         exit_of(segment, *place.layout, place.index).link.from,
                         place.is_in_attempt() ? segment.attempt->budgets[place.index] : 0, why);
  const auto is_of_child = [&](const pb::Reach& reach) {
    return domain_.child_of(reach.router()) == place.piece().child;
  };
  if (is_of_child(crankback.from_entry())) lessons.from.push_back(crankback.from_entry());
  if (is_of_child(crankback.to_exit())) lessons.to.push_back(crankback.to_exit());
  return std::nullopt;
}

// All answers are awaited, because each refusal teaches something for the next route.
void Segments::advance(Segment& segment, Instant now) {
  Attempt& attempt = *segment.attempt;
  Layout& layout = attempt.layout;
  if (has_piece(layout, PieceState::notified)) return;
  if (has_piece(layout, PieceState::gone) || has_piece(layout, PieceState::failed)) {
    release(segment, layout);
    return attempt.fatal ? give_up(segment, pb::Refusal(*attempt.fatal), now) : try_route(segment, now);
  }
  if (layout.pieces.front().state == PieceState::waiting) return notify(segment, 0, 1);
  complete(segment, now);
}

void Segments::complete(Segment& segment, Instant now) {
  Attempt& attempt = *segment.attempt;
  if (!outcome_of(attempt.layout)) {
    release(segment, attempt.layout);
    return give_up(segment, refusal(pb::Refusal::NO_ROUTE, domain_.id()), now);
  }
  if (!segment.layouts.empty()) node_.count("segments_rerouted");
  for (Layout& old : segment.layouts) release(segment, old);
  segment.layouts = {std::move(attempt.layout)};
  const bool is_trial = attempt.mode == pb::TRIAL;
  segment.attempt.reset();
  segment.has_failed = false;
  if (!is_trial) {
    publish(segment);
    return review(segment, now);
  }
  if (segment.is_root()) {
    pass_result(segment, true);
  } else {
    publish(segment);
  }
  for (Piece& piece : segment.layouts.front().pieces) piece.state = PieceState::gone;
  erase(segment);
}

void Segments::give_up(Segment& segment, const pb::Refusal& why, Instant now) {
  const Attempt& attempt = *segment.attempt;
  if (attempt.is_optional && why.reason() != pb::Refusal::WITHDRAWN) {
    segment.attempt.reset();
    if (damage(segment.layouts.front())) review(segment, now);
    return;
  }
  pb::Message message = segment.crankback(why);
  if (!attempt.fatal && node_.has_parent()) {
    const Planner planner = planner_for(segment);
    *message.mutable_crankback()->mutable_from_entry() = planner.reach_from_entry();
    if (!segment.is_root()) *message.mutable_crankback()->mutable_to_exit() = planner.reach_to_exit();
  }
  if (!segment.layouts.empty()) {
    segment.attempt.reset();
    return fail(segment, why, message);
  }
  if (!segment.is_root()) {
    node_.send_up(message);
  } else if (message.crankback().has_from_entry() && why.reason() != pb::Refusal::UNKNOWN_DESTINATION) {
    // A route may leave the domain and come back, which only a higher broker can arrange.
    pb::Message higher;
    pb::FindRoot& find = *higher.mutable_find_root();
    *find.mutable_request() = attempt.order.request();
    find.set_mode(attempt.mode);
    *find.mutable_reach() = message.crankback().from_entry();
    *find.mutable_refusal() = why;
    node_.send_up(higher);
  } else {
    refuse_request(attempt.order.request(), why);
  }
  erase(segment);
}

void Segments::refuse_request(const pb::Request& request, const pb::Refusal& why) {
  node_.count("requests_refused");
  pb::Result result;
  result.set_source(request.source());
  result.set_leg(request.leg());
  *result.mutable_refusal() = why;
  send_result(std::move(result), "result");
}

void Segments::publish(const Segment& segment) {
  if (segment.is_root()) return pass_result(segment, false);
  if (auto known = segment.has_failed ? std::nullopt : outcome(segment))
    node_.send_up(segment.ack(std::move(*known)));
}

// A router knows only its own broker, so the paper's one message from the root to the source is relayed. Each
// broker on the way keeps it, and repeats it to a child that calls again.
void Segments::pass_result(const Segment& segment, bool is_trial) {
  if (segment.layouts.empty()) return;
  pb::Result result;
  if (segment.is_root()) {
    auto known = outcome(segment);
    if (!known || !is_whole(*known)) return;
    *result.mutable_outcome() = std::move(*known);
  } else if (segment.result.empty() || !result.mutable_outcome()->ParseFromString(segment.result)) {
    return;
  }
  result.set_source(segment.entry.link.to);
  result.set_leg(segment.leg);
  if (!is_trial) result.set_segment(segment.layouts.front().first);
  send_result(std::move(result), segment.is_root() ? "result" : "result_relay");
}

void Segments::handle_result(const pb::Result& result) {
  if (result.segment() == 0) return send_result(result, "result_relay");
  const auto found = segments_.find(result.segment());
  if (found == segments_.end() || found->second.is_root() || !found->second.is_head()) return;
  found->second.result = result.outcome().SerializeAsString();
  pass_result(found->second, false);
}

void Segments::send_result(pb::Result result, std::string_view type) {
  const Child* child = domain_.child_of(result.source());
  if (child == nullptr || !child->stream) return;
  pb::Message message;
  *message.mutable_result() = std::move(result);
  node_.send_on(*child->stream, message, type);
}

}  // namespace sb::hdp
