#pragma once

#include "daemons/hdp/bb/probes.hpp"

namespace sb::hdp {

// hdp-bb: the paper's bandwidth broker, at any level.
//
// Several may have one id. Children call them all, and say whether they are served and which term they know.
// A broker takes office when most of its callers are not served, with a higher term than any of them knows.
// It then rebuilds its segments from their holdings, and only then calls its own parent. A restart is no
// different. Hearing of a higher term, it forgets everything and stands by.
class Broker final : public Node {
 public:
  Broker(const Startup& startup, const CommonSettings& common, const BrokerSettings& settings);

  void set_policy(const Policy& policy) { policy_ = policy; }

 private:
  // The low bits of a term are random, so that two brokers that take office at once are not equals.
  static constexpr int kTermShift = 16;

  struct Caller {
    Instant last_heard;
    std::optional<pb::Join> join;
    Child* child = nullptr;  // Once it is welcomed.
  };
  // All that ends with a term.
  struct Office {
    Office(Node& node, const Policy& policy)
        : domain(node.id(), mix(node.new_ids()) >> 1),
          context{node, domain, policy},
          segments(context),
          probes(node, segments) {}

    Domain domain;
    Context context;
    Segments segments;
    Probes probes;
  };
  enum class Timer : uint8_t { tick, take_office, review, rebuilt, count };

  void on_neighbor_up(const Neighbor& /*neighbor*/, Instant /*now*/) override {}
  void on_neighbor_down(const Neighbor& /*neighbor*/, Instant /*now*/) override {}
  bool on_message(const Neighbor& /*from*/, ByteView /*message*/, Instant /*now*/) override { return false; }
  pb::Shape shape() override { return office_->domain.map().summary(); }
  Load load() const override;
  void list_holdings(const Holder& holder) const override;
  void on_parent_found(Instant now) override { office_->segments.handle_parent_found(now); }
  void on_parent_lost(Instant /*now*/) override { office_->segments.handle_parent_lost(); }
  bool on_parent_message(const pb::Message& message, Instant now) override;
  void on_caller_opened(StreamId stream, Instant now) override;
  bool on_caller_message(StreamId stream, const pb::Message& message, Instant now) override;
  void on_caller_closed(StreamId stream, Instant now) override;
  void on_timer(Instant now) override;
  Instant next_timer() const override;
  void add_commands(std::vector<Command>& commands) override;
  void add_status(Table& status) const override;

  void handle_join(StreamId stream, const pb::Join& join, Instant now);
  std::optional<std::string> objection_to(const Child& child, const pb::Join& join, Instant now) const;
  void welcome(StreamId stream, Instant now);
  void dismiss(StreamId stream, std::string_view counter, const std::string& why);
  void hang_up_on(StreamId stream, Instant now);
  void consider_office(Instant now);
  void take_office(Instant now);
  void leave_office(Instant now);
  void tick(Instant now);
  void review_soon(Instant now);
  void review(Instant now);
  void finish_rebuilding(Instant now);

  bool handle_child_message(Child& child, const pb::Message& message, Instant now);
  void handle_inquiry(const pb::Inquiry& inquiry, Instant now);
  void pass_down(pb::Findings findings);
  void show_path(const std::string& name, Instant now);

  Policy policy_;
  bool yields_;                   // Another broker of this id may be about to serve.
  uint64_t term_ = 0;             // Ours, or the highest that we have heard of.
  std::map<Id, int64_t> roster_;  // The children to wait for after a restart, with their keys in the ledger.
  int64_t last_key_ = 0;
  std::map<StreamId, Caller> callers_;
  std::unique_ptr<Office> office_;
  Timers<Timer> timers_;
  Instant reviewed_at_;
};

}  // namespace sb::hdp
