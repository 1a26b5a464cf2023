#pragma once

#include "daemons/hdp/bb/planner.hpp"
#include "daemons/hdp/common/node.hpp"

namespace sb::hdp {

// A broker's part of each leg: the paper's Figure 2, and the upkeep of what that has set up.
//
// A segment has a layout: the children that it passes, each with a piece, and between them the joints, whose
// links and labels this broker chooses. Both neighbours of a joint are told of it, so all pieces can be made
// at once. If one is refused, all are released and another route is tried, a bounded number of times.
//
// When a layout breaks, another is made between the same entry and exit, and nobody outside need act. Only if
// that fails is the parent told. The broken one stays until the parent has replaced it.
//
// Nothing here is stored. Every piece's order holds this broker's own, so it is all rebuilt from the
// children.
class Segments {
 public:
  struct Piece {
    enum class State : uint8_t {
      unknown,  // After a restart, until its child reports.
      waiting,  // It is not asked for yet.
      notified,
      held,
      failed,  // Its child holds it, but it is broken.
      gone,
    };

    Child* child = nullptr;  // Null only if unknown.
    State state = State::unknown;
    uint32_t call = 0;  // The child's call in which it last vouched for the piece.
    Bytes outcome;
  };
  struct Layout {
    SegmentId first = 0;
    std::vector<Piece> pieces;
    std::vector<std::optional<Joint>> joints;  // Each is booked, once it is known.
  };
  // The search for a layout.
  struct Attempt {
    pb::Order order;
    pb::Mode mode = pb::FREE_ONLY;
    bool is_repair = false;
    bool is_optional = false;  // The layout in place still works.
    bool has_hint = false;     // The first lesson came with a FindRoot, and does not say why.
    Instant deadline;
    Lessons lessons;
    uint32_t routes = 0;
    Layout layout;
    std::vector<uint64_t> budgets;
    std::optional<pb::Refusal> fatal;  // No other route would help.
  };
  struct Segment : Assignment {
    std::vector<Layout> layouts;  // In place. More than one only while the broker is being rebuilt.
    std::unique_ptr<Attempt> attempt;
    bool has_failed = false;
    Bytes result;  // The whole leg's outcome, kept on its way to the source.
  };

  Segments(Node& node, Domain& domain, const Policy& policy)
      : node_(node), domain_(domain), policy_(policy) {}

  // These return false for what their sender has no business to send.
  bool handle_find_root(const Child& from, const pb::FindRoot& find, Instant now);
  bool handle_notify(const pb::Notify& notify, Instant now);
  bool handle_holdings(Child& from, const pb::Holdings& holdings, Instant now);
  void handle_ack(const Child& from, const pb::Ack& ack, Instant now);
  void handle_crankback(const Child& from, const pb::Crankback& crankback, Instant now);
  void handle_release(const pb::Release& release);
  void handle_result(const pb::Result& result);
  void handle_child_lost(const Child& child, Instant now);
  void handle_parent_found(Instant now);
  void handle_parent_lost();

  bool is_rebuilding() const { return is_rebuilding_; }
  void finish_rebuilding(Instant now);
  // Mends whatever is broken.
  void review_all(Instant now);

  const std::unordered_map<SegmentId, Segment>& all() const { return segments_; }
  // Nothing unless it is known for every piece.
  static std::optional<pb::Outcome> outcome(const Segment& segment);
  static std::string_view state_of(const Segment& segment);

 private:
  struct Place {
    Segment* segment = nullptr;
    Layout* layout = nullptr;
    size_t index = 0;

    Piece& piece() const { return layout->pieces[index]; }
    bool is_in_attempt() const { return segment->attempt && layout == &segment->attempt->layout; }
  };

  // Setting up. A function that takes a segment and the time may erase the segment.
  void start(const pb::Order& order, Attempt attempt, Instant now);
  Planner planner_for(const Segment& segment);
  void try_route(Segment& segment, Instant now);
  bool lay_out(Segment& segment, const Planner::Route& route);
  void notify(Segment& segment, size_t first, size_t end);
  void advance(Segment& segment, Instant now);
  void complete(Segment& segment, Instant now);
  void give_up(Segment& segment, const pb::Refusal& why, Instant now);
  void refuse_request(const pb::Request& request, const pb::Refusal& why);
  std::optional<pb::Refusal> learn(const Place& place, const pb::Crankback& crankback,
                                   Lessons& lessons) const;
  void publish(const Segment& segment);
  void pass_result(const Segment& segment, bool is_trial);
  void send_result(pb::Result result, std::string_view type);

  // Upkeep.
  std::optional<Place> locate(SegmentId segment, SegmentId piece, const Child& child);
  void release(const Segment& segment, Layout& layout, const pb::Refusal* why = nullptr);
  void erase(Segment& segment, const pb::Refusal* why = nullptr);
  std::optional<pb::Refusal> damage(const Layout& layout) const;
  static std::optional<pb::Outcome> outcome_of(const Layout& layout);
  void review(Segment& segment, Instant now, Lessons lessons = {});
  void fail(Segment& segment, const pb::Refusal& why, const pb::Message& crankback = {});
  void for_each(const std::function<void(Segment&)>& action);

  // Rebuilding.
  bool take_held(Child& from, const pb::Holdings::Held& held, Instant now);
  std::optional<Place> adopt(Child& from, const pb::Order& order, Instant now);
  bool learn_joints(const Place& place, const pb::Span& span, Instant now);
  void keep_best_layout(Segment& segment);

  Node& node_;
  Domain& domain_;
  const Policy& policy_;
  bool is_rebuilding_ = true;
  std::unordered_map<SegmentId, Segment> segments_;
};

}  // namespace sb::hdp
