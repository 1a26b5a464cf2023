#pragma once

#include "daemons/hdp/common/bookings.hpp"
#include "daemons/hdp/common/node.hpp"
#include "daemons/hdp/lsr/links.hpp"

namespace sb::hdp {

// A router's segments. This is the authority on its links: whatever the brokers believe, what is reserved on
// a port never exceeds its capacity. Each reservation is in the journal before it is acknowledged.
//
// While a broker reroutes a leg, the old and the new reservation may have one incoming label. The newer
// forwards.
class Reservations {
 public:
  static constexpr std::string_view kRecord = "reservation";

  struct Reservation : Assignment {
    int64_t serial = 0;  // Its key in the ledger.
    bool wants_prefixes = false;
    bool is_alarmed = false;
  };
  // Something has happened to the first reservation of a leg that starts here.
  struct HeadEvent {
    LegId leg;
    bool is_alarm = false;
    std::optional<pb::Refusal> why;  // It was removed.
  };

  Reservations(Node& node, Fib& fib, const Links& links, size_t max_labels)
      : node_(node), fib_(fib), links_(links), max_labels_(max_labels) {}

  void restore(const Record& record);
  // Answers with an Ack or a Crankback.
  void handle_notify(const pb::Notify& notify);
  void handle_release(const pb::Release& release);
  void handle_link_change(const Links::Change& change, bool is_holding);
  void handle_alarm(const Id& neighbor, const pb::Alarm& alarm);
  void announce(Bytes prefixes);
  // Ends a leg that starts here. The brokers release the rest of it.
  void withdraw(LegId leg);

  std::vector<HeadEvent> take_head_events() { return std::exchange(head_events_, {}); }
  // By the neighbour that they are for.
  std::map<Id, pb::Alarm> take_alarms() { return std::exchange(alarms_, {}); }

  const std::unordered_map<SegmentId, Reservation>& all() const { return reservations_; }
  const std::map<std::string, Bookings>& ports() const { return ports_; }
  // The one that forwards, or null. A head's label is zero.
  const Reservation* newest(LegId leg, Label label = {}) const;
  // Nothing while its link is unknown.
  std::optional<pb::Outcome> outcome(const Reservation& reservation) const;
  std::optional<Hop> hop(const Reservation& reservation) const;

 private:
  using Index = std::unordered_multimap<uint64_t, Reservation*>;

  std::optional<pb::Refusal> objection(const Reservation& wanted, const pb::Order& order,
                                       pb::Mode mode) const;
  bool crosses_twice(const Reservation& wanted, const pb::Order& order) const;
  void make_room(const std::string& port, uint64_t capacity, const std::optional<Claim>& wanted);
  void insert(Reservation reservation);
  void erase(SegmentId id, const pb::Refusal& why);
  void evict(const Reservation& reservation, const pb::Refusal& why);
  void install(LegId leg, Label label);
  void raise_alarm(Reservation& reservation);
  void acknowledge(const Reservation& reservation);

  Node& node_;
  Fib& fib_;
  const Links& links_;
  size_t max_labels_;
  Bytes announced_;
  int64_t last_serial_ = 0;
  std::unordered_map<SegmentId, Reservation> reservations_;
  Index by_leg_;
  Index by_path_;
  std::unordered_map<Label, LegId> labels_;
  std::map<std::string, Bookings> ports_;
  std::vector<HeadEvent> head_events_;
  std::map<Id, pb::Alarm> alarms_;
};

}  // namespace sb::hdp
