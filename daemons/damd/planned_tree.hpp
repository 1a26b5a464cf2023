#pragma once

#include "daemons/damd/tree.hpp"

namespace sb::dam {

// DAM-PP (5.1): no DAG, but a way round the downstream neighbour that is worked out in advance.
//
// The thesis plans one neighbour, by an inflated cost, and may so pick the failed link or the router's own
// upstream. Here the plan is a whole route without that link, and the query carries it. Only beta is used of
// a height, as a rank that travels with each label and is never advertised. A query asks for a label that
// ranks below the asker's. A router that has none asks further along the route, and sinks to fit in between.
class PlannedTree final : public Tree {
 public:
  using Tree::Tree;

  void handle_new_view() override;
  AdjacencyId alternative() const override;

 private:
  void steer(Instant now) override;
  std::optional<Query> wanted_query() override;
  void take_answer(const Query& query, const Peer& from, Instant now) override;
  bool can_answer(const Peer& peer) const override { return is_attached() && height()->beta < peer.below; }
  void on_planted() override { doubts_downstream_ = false; }
  void on_overdue() override { doubts_downstream_ = is_attached(); }
  void on_link_lost(const Link& link) override;
  // Leaves room between neighbours for the routers that a repair puts there.
  int64_t slope() const override { return 1 << 16; }

  Steps route(const NetworkView::Detour& detour) const;
  Steps route_round(const Link& link) const;
  std::optional<Query> query_along(std::span<const Step> steps, int64_t below) const;

  Steps plan_;
  // The downstream link that the plan avoids, or kNobody for a plain way onto the tree. Nothing: out of date.
  std::optional<AdjacencyId> planned_for_;
  Steps lost_links_;  // Those that the view may still show.
  bool seeks_way_ = false;
  bool doubts_downstream_ = false;
};

}  // namespace sb::dam
