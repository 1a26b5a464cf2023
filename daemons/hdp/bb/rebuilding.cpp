// A child's holdings: they put a broker's segments right after any loss, and are all that a new broker has.
#include "daemons/hdp/bb/segments.hpp"

namespace sb::hdp {

bool Segments::handle_holdings(Child& from, const pb::Holdings& holdings, Instant now) {
  for (const pb::Holdings::Held& held : holdings.segments()) {
    const pb::Span& span = last_span(held.order());
    if (!is_within(span.entry().link().to(), from.id) || !is_within(span.exit().link().from(), from.id))
      return false;
    if (take_held(from, held, now)) continue;
    node_.count("orphans_released");
    pb::Message message;
    message.mutable_release()->set_segment(span.id());
    node_.send_on(from.stream.value(), message);
  }
  if (!holdings.is_last()) return true;
  for (auto& [id, segment] : segments_) {
    for (Layout& layout : segment.layouts) {
      for (Piece& piece : layout.pieces) {
        if (piece.child == &from && piece.state != Piece::State::unknown && piece.call != from.calls)
          piece.state = Piece::State::gone;
      }
    }
  }
  from.is_ready = from.has_reported = true;
  return true;
}

// Returns false if nobody wants the piece.
bool Segments::take_held(Child& from, const pb::Holdings::Held& held, Instant now) {
  const pb::Order& order = held.order();
  auto place = locate(order.spans(order.spans_size() - 2).id(), last_span(order).id(), from);
  if (!place && !from.has_reported) place = adopt(from, order, now);
  if (!place || place->is_in_attempt() || place->piece().state == Piece::State::gone) return false;
  Piece& piece = place->piece();
  piece.state = Piece::State::held;
  piece.call = from.calls;
  const Bytes outcome = held.outcome().SerializeAsString();
  const bool is_news = !outcome.empty() && std::exchange(piece.outcome, outcome) != outcome;
  if (is_rebuilding_) return true;
  if (is_news) publish(*place->segment);
  if (place->index == 0 && place->segment->is_head()) pass_result(*place->segment, false);
  return true;
}

std::optional<Segments::Place> Segments::adopt(Child& from, const pb::Order& order, Instant now) {
  constexpr size_t kMostLayouts = 8;
  const pb::Span& span = last_span(order);
  pb::Order own = order;
  own.mutable_spans()->RemoveLast();
  Assignment assignment(own);
  const SegmentId id = assignment.id;
  Child* const first = domain_.expect(assignment.entry.link.to, now);
  Child* const last = domain_.expect(assignment.exit.link.from, now);
  if (first == nullptr || last == nullptr || (span.count() == 1 && first != last)) return std::nullopt;

  auto found = segments_.find(id);
  const bool is_new = found == segments_.end();
  // Once rebuilt, we have told the parent what we hold, and it has given up on the rest.
  if (is_new && ((!is_rebuilding_ && !assignment.is_root()) || segments_.size() >= kMaxSegments))
    return std::nullopt;
  if (is_new) found = segments_.emplace(id, Segment{std::move(assignment)}).first;
  Segment& segment = found->second;
  auto layout = std::ranges::find(segment.layouts, span.id() - span.index(), &Layout::first);
  const bool is_new_layout = layout == segment.layouts.end();
  if (is_new_layout) {
    if ((!is_new && !is_rebuilding_) || segment.layouts.size() >= kMostLayouts) return std::nullopt;
    layout = segment.layouts.insert(layout, {span.id() - span.index(), std::vector<Piece>(span.count()),
                                             std::vector<std::optional<Joint>>(span.count() - 1)});
    layout->pieces.front().child = first;
    layout->pieces.back().child = last;
  }
  const Place place{&segment, &*layout, span.index()};
  if (layout->pieces.size() == span.count() && place.piece().state == Piece::State::unknown &&
      (place.piece().child == nullptr || place.piece().child == &from) && learn_joints(place, span, now)) {
    place.piece().child = &from;
    return place;
  }
  if (is_new_layout) segment.layouts.pop_back();
  if (is_new) segments_.erase(found);
  return std::nullopt;
}

// The joints on either side of a piece name the children that should hold its neighbours. Changes nothing if
// they contradict what is known.
bool Segments::learn_joints(const Place& place, const pb::Span& span, Instant now) {
  struct Side {
    Joint joint;
    size_t index;
    Piece* neighbor;
    Child* child;
  };
  Layout& layout = *place.layout;
  const Joint entry = Joint::of(span.entry());
  const Joint exit = Joint::of(span.exit());
  std::vector<Side> sides;
  if (place.index != 0) {
    sides.push_back(
        {entry, place.index - 1, &layout.pieces[place.index - 1], domain_.expect(entry.link.from, now)});
  } else if (entry != place.segment->entry) {
    return false;
  }
  if (place.index != layout.joints.size()) {
    sides.push_back({exit, place.index, &layout.pieces[place.index + 1], domain_.expect(exit.link.to, now)});
  } else if (exit != place.segment->exit) {
    return false;
  }
  const bool agree = std::ranges::all_of(sides, [&](const Side& side) {
    return side.child != nullptr && layout.joints[side.index].value_or(side.joint) == side.joint &&
           (side.neighbor->child == nullptr || side.neighbor->child == side.child);
  });
  if (!agree) return false;
  for (const Side& side : sides) {
    side.neighbor->child = side.child;
    if (!layout.joints[side.index])
      domain_.book(layout.joints[side.index].emplace(side.joint), place.segment->claim);
  }
  return true;
}

// The last broker may have stopped between making a layout and releasing the one before.
void Segments::keep_best_layout(Segment& segment) {
  const auto best = std::ranges::max_element(segment.layouts, {}, [this](const Layout& layout) {
    return std::tuple(!damage(layout), layout.pieces.front().state != Piece::State::unknown,
                      -std::ranges::count(layout.pieces, Piece::State::unknown, &Piece::state));
  });
  std::iter_swap(best, segment.layouts.begin());
  for (; segment.layouts.size() > 1; segment.layouts.pop_back()) release(segment, segment.layouts.back());
}

void Segments::finish_rebuilding(Instant now) {
  is_rebuilding_ = false;
  for_each([&](Segment& segment) {
    keep_best_layout(segment);
    if (segment.is_root()) pass_result(segment, false);
    review(segment, now);
  });
}

}  // namespace sb::hdp
