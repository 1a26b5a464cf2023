#pragma once

#include "daemons/hdp/bb/layout.hpp"

namespace sb::hdp {

// The search for one layout: the paper's Notify, Ack and Crankback.
//
// Both neighbours of a joint are told of it, so all pieces can be made at once. If one is refused, all are
// released and another route is tried, a bounded number of times.
class Attempt {
 public:
  struct Terms {
    pb::Mode mode = pb::FREE_ONLY;
    bool is_repair = false;
    bool is_optional = false;  // The layout in place still works.
    bool has_hint = false;     // The first lesson came with a FindRoot, and does not say why.
    Lessons lessons;
  };
  enum class Verdict : uint8_t { pending, done, refused };

  Attempt(const Context& context, const Assignment& segment, pb::Order order, Terms terms)
      : context_(context), segment_(segment), order_(std::move(order)), terms_(std::move(terms)) {}

  [[nodiscard]] Verdict start(Instant now);
  // These two take an index into layout().
  [[nodiscard]] Verdict handle_ack(size_t index, const pb::Ack& ack, Instant now);
  [[nodiscard]] Verdict handle_crankback(size_t index, const pb::Crankback& crankback, Instant now);
  [[nodiscard]] Verdict handle_child_lost(const Child& child, Instant now);
  // Releases all that it has made.
  void abandon(const pb::Refusal* why = nullptr) { layout_.release(segment_, context_, why); }

  const pb::Request& request() const { return order_.request(); }
  const Terms& terms() const { return terms_; }
  const Layout& layout() const { return layout_; }
  // Once it is done.
  Layout take_layout() { return std::exchange(layout_, {}); }
  // Once it is refused: why, and for the parent's next route, which gates can still be reached.
  const pb::Refusal& refusal() const { return refusal_; }
  pb::Message crankback() const;

 private:
  Planner planner() const;
  Verdict try_routes(Instant now);
  bool lay_out(const Planner::Route& route);
  void notify(size_t first, size_t end);
  Verdict advance(Instant now);
  Verdict give_up(pb::Refusal why);

  const Context& context_;
  const Assignment& segment_;
  pb::Order order_;
  Terms terms_;
  Instant deadline_;
  uint32_t routes_ = 0;
  Layout layout_;
  std::vector<uint64_t> budgets_;     // Of delay, for each piece.
  std::optional<pb::Refusal> fatal_;  // No other route would help.
  pb::Refusal refusal_;
};

}  // namespace sb::hdp
