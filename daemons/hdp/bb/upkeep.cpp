// What becomes of segments once they are in place: release, repair and failure.
#include "daemons/hdp/bb/segments.hpp"

namespace sb::hdp {

std::optional<Segments::Place> Segments::locate(SegmentId segment, SegmentId piece, const Child& child) {
  const auto found = segments_.find(segment);
  if (found == segments_.end()) return std::nullopt;
  const auto in = [&](Layout& layout) {
    const size_t index = piece - layout.first;
    const bool is_there = index < layout.pieces.size() && layout.pieces[index].child == &child &&
                          layout.pieces[index].state != Piece::State::unknown;
    return is_there ? std::optional(Place{&found->second, &layout, index}) : std::nullopt;
  };
  for (Layout& layout : found->second.layouts) {
    if (const auto place = in(layout)) return place;
  }
  return found->second.attempt ? in(found->second.attempt->layout) : std::nullopt;
}

// A child that is away is released from its piece when it next lists it.
void Segments::release(const Segment& segment, Layout& layout, const pb::Refusal* why) {
  for (size_t index = 0; index < layout.pieces.size(); ++index) {
    const Piece& piece = layout.pieces[index];
    if (piece.state == Piece::State::unknown || piece.state == Piece::State::waiting ||
        piece.state == Piece::State::gone || !piece.child->stream) {
      continue;
    }
    pb::Message message;
    message.mutable_release()->set_segment(layout.first + index);
    if (why != nullptr && index == 0 && segment.is_head()) *message.mutable_release()->mutable_why() = *why;
    node_.send_on(*piece.child->stream, message);
  }
  for (const std::optional<Joint>& joint : layout.joints) {
    if (joint) domain_.unbook(*joint, segment.claim);
  }
  layout = {};
}

void Segments::erase(Segment& segment, const pb::Refusal* why) {
  if (segment.attempt) release(segment, segment.attempt->layout, why);
  for (Layout& layout : segment.layouts) release(segment, layout, why);
  segments_.erase(segments_.find(segment.id));
}

void Segments::handle_release(const pb::Release& release) {
  const auto found = segments_.find(release.segment());
  if (found != segments_.end() && !found->second.is_root())
    erase(found->second, release.has_why() ? &release.why() : nullptr);
}

void Segments::for_each(const std::function<void(Segment&)>& action) {
  for (auto it = segments_.begin(); it != segments_.end();) action((it++)->second);
}

// A child that is merely silent is taken to hold its piece still, because its routers forward without it.
std::optional<pb::Refusal> Segments::damage(const Layout& layout) const {
  for (const std::optional<Joint>& joint : layout.joints) {
    if (joint && domain_.is_down(joint->link))
      return refusal(pb::Refusal::LINK_DOWN, domain_.id(), joint->link);
  }
  for (const Piece& piece : layout.pieces) {
    if (piece.state == Piece::State::failed) return refusal(pb::Refusal::NO_ROUTE, piece.child->id);
    if (piece.state == Piece::State::gone ||
        (piece.state == Piece::State::unknown && piece.child != nullptr && piece.child->has_reported)) {
      return refusal(pb::Refusal::FORGOTTEN, piece.child->id);
    }
  }
  return std::nullopt;
}

void Segments::review_all(Instant now) {
  if (!is_rebuilding_) for_each([&](Segment& segment) { review(segment, now); });
}

void Segments::review(Segment& segment, Instant now, Lessons lessons) {
  if (segment.layouts.empty()) return;
  const Layout& layout = segment.layouts.front();
  const Piece& first = layout.pieces.front();
  if (segment.is_head() && (first.state == Piece::State::gone ||
                            (first.state == Piece::State::unknown && first.child->has_reported))) {
    return fail(segment, refusal(pb::Refusal::WITHDRAWN, segment.entry.link.to));
  }
  if (segment.attempt || (segment.has_failed && node_.has_parent())) return;
  const auto why = damage(layout);
  segment.has_failed = false;
  // A router that nobody can give orders to is left while there is another way. So is its traffic, otherwise.
  const bool is_unattended = std::ranges::any_of(layout.pieces, [](const Piece& piece) {
    return piece.child != nullptr && piece.child->is_router && piece.child->is_overdue;
  });
  if (!why && (!is_unattended || segment.is_protected)) return;
  if (why) lessons.remember(*why);
  if (segment.is_protected) return fail(segment, pb::Refusal(*lessons.refusal));
  segment.attempt = std::make_unique<Attempt>(Attempt{
      .order = segment.order(), .is_repair = true, .is_optional = !why, .lessons = std::move(lessons)});
  try_route(segment, now);
}

// At the root this ends the leg, and its source makes another, which may rise higher or pre-empt.
void Segments::fail(Segment& segment, const pb::Refusal& why, const pb::Message& crankback) {
  const bool is_withdrawn = why.reason() == pb::Refusal::WITHDRAWN;
  if (!is_withdrawn) node_.count("segments_failed");
  if (!segment.is_root()) node_.send_up(crankback.has_crankback() ? crankback : segment.crankback(why));
  if (segment.is_root() || is_withdrawn) return erase(segment, &why);
  if (segment.attempt) release(segment, segment.attempt->layout);
  segment.attempt.reset();
  segment.has_failed = true;
}

void Segments::handle_child_lost(const Child& child, Instant now) {
  for_each([&](Segment& segment) {
    if (!segment.attempt) return;
    bool is_affected = false;
    for (Piece& piece : segment.attempt->layout.pieces) {
      if (piece.child != &child) continue;
      piece.state = Piece::State::gone;
      is_affected = true;
    }
    if (!is_affected) return;
    segment.attempt->lessons.remember(refusal(pb::Refusal::UNAVAILABLE, child.id));
    advance(segment, now);
  });
}

// It has not heard of any failure that happened while it was away.
void Segments::handle_parent_found(Instant now) {
  for (auto& [id, segment] : segments_) segment.has_failed = false;
  review_all(now);
}

// The parent gives up on whatever we have not acknowledged.
void Segments::handle_parent_lost() {
  for_each([&](Segment& segment) {
    if (!segment.is_root() && segment.layouts.empty()) erase(segment);
  });
}

std::optional<pb::Outcome> Segments::outcome(const Segment& segment) {
  return segment.layouts.empty() ? std::nullopt : outcome_of(segment.layouts.front());
}

// Nothing, too, if it is more than the parent would accept.
std::optional<pb::Outcome> Segments::outcome_of(const Layout& layout) {
  pb::Outcome total;
  pb::Outcome part;
  for (const Piece& piece : layout.pieces) {
    if (piece.outcome.empty() || !part.ParseFromString(piece.outcome)) return std::nullopt;
    total.mutable_routers()->MergeFrom(part.routers());
    total.mutable_ports()->MergeFrom(part.ports());
    total.set_delay(total.delay() + part.delay());
    if (part.mtu() != 0 && (total.mtu() == 0 || part.mtu() < total.mtu())) total.set_mtu(part.mtu());
    total.set_prefixes(part.prefixes());
  }
  return is_valid(total) ? std::optional(std::move(total)) : std::nullopt;
}

std::string_view Segments::state_of(const Segment& segment) {
  if (segment.layouts.empty()) return "setting-up";
  if (segment.has_failed) return "failed";
  return segment.attempt ? "rerouting" : "up";
}

}  // namespace sb::hdp
