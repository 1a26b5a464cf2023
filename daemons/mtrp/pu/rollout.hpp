#pragma once

#include "daemons/mtrp/pu/planner.hpp"
#include "daemons/mtrp/pu/reports.hpp"

namespace sb::mtrp {

// Brings one generation of tables into use. Nobody activates it until everybody has staged it, and the older
// ones stay until their packets have drained. It acts on what routers say they hold, so that lost and
// repeated messages, or another PU's earlier work, need no special care.
class Rollout {
 public:
  using Update = proto::mtrp::RouteDatabaseUpdate;
  enum class Phase : uint8_t { staging, activating, draining, retiring, complete, spoiled };

  // Takes the plan's tables.
  Rollout(Generation generation, uint32_t bank, Plan& plan);

  // Moves on as far as the reports allow, and returns the updates to send now.
  std::vector<std::pair<Epoch, Update>> advance(const Reports& reports, const Survey& survey, Instant now);
  Instant next_deadline() const { return deadline_; }

  Generation generation() const { return generation_; }
  uint32_t bank() const { return bank_; }
  Phase phase() const { return phase_; }
  bool is_under_way() const { return phase_ <= Phase::activating; }

 private:
  struct Member {
    proto::mtrp::Tables tables;
    std::optional<Update::Step> sent;
  };

  bool holds_ours(const proto::mtrp::Acknowledgement& tables) const;
  bool holds_directory(const proto::mtrp::Acknowledgement& tables) const;
  std::optional<Update::Step> step_for(const proto::mtrp::Acknowledgement& tables) const;
  std::vector<Epoch> laggards(const Reports& reports, const Survey& survey);
  void begin_next_phase(Instant now);

  Generation generation_;
  uint32_t bank_;
  Bytes directory_;
  uint64_t digest_;
  std::map<Epoch, Member> members_;
  Phase phase_ = Phase::staging;
  size_t lagging_ = 0;
  Duration patience_;
  Instant deadline_ = kNever;
};

std::string_view to_string(Rollout::Phase phase);

// A bank in which no router's active or frozen tables are, and whose packets have had the longest to drain.
uint32_t choose_bank(const Reports& reports, const Survey& survey);

}  // namespace sb::mtrp
