#pragma once

#include <deque>

#include "daemons/hdp/lsr/carriers.hpp"
#include "daemons/hdp/lsr/pursuit.hpp"
#include "daemons/hdp/lsr/reservations.hpp"

namespace sb::hdp {

// The paths that start at this router: what was asked for, and the legs that provide it.
//
// A leg lives exactly as long as its first reservation, which is here. Withdrawing that makes the brokers
// release the rest, and brokers that give a leg up release that too. So the two ends never need to compare
// notes.
//
// Every change is made before anything is broken: new legs are set up beside the old, and then replace them.
class Paths {
 public:
  static constexpr std::string_view kRecord = "path";

  struct Job {
    Pursuit pursuit;
    std::optional<Ticket> ticket;  // Of the command that waits for it.
    Instant patience;              // Until then, a refusal that may pass is not passed on.
    LegId asked = 0;               // The leg that is under way.
    bool is_queued = false;
    bool is_homing = false;  // It is only to see whether the path can go back.
  };
  struct Path {
    int64_t key = 0;  // In the ledger. Older paths have lower ones.
    pb::Specification specification;
    bool is_declared = false;
    bool is_stored = false;
    std::vector<Leg> legs;                          // The one in use first.
    std::unique_ptr<pb::Specification> redeclared;  // What the file asks for, while that is not in force.
    std::unique_ptr<Job> job;
    Instant due = kNever;
    Duration pause{};
    std::string trouble;
    pb::Outcome home;  // The route that it had before any failure.
    Duration homing_pause{};

    const pb::Request& request() const { return specification.request(); }
    GroupId group() const { return GroupId{static_cast<uint32_t>(key)}; }
    size_t sound_legs() const { return static_cast<size_t>(std::ranges::count(legs, 0U, &Leg::alarm)); }
  };

  Paths(Node& node, Reservations& reservations, Duration burst)
      : node_(node), reservations_(reservations), burst_(burst), carriers_(node.fib()) {}

  void restore(const Record& record);
  // Call it after the last restore(), and whenever the settings change.
  void declare(const std::vector<pb::Specification>& declared, Instant now);
  void set_burst(Duration burst);

  // These answer the ticket, sooner or later. The caller has checked that they make sense.
  void create(pb::Specification specification, Ticket ticket, Instant now);
  void replace(const std::string& name, uint64_t rate, Ticket ticket, Instant now);
  void remove(const std::string& name, Ticket ticket);

  void handle_result(const pb::Result& result, Instant now);
  void handle_parent_found(Instant now);
  void handle_parent_lost(Instant now);
  void handle_deadline(Instant now);
  // Call it after every event.
  void settle(Instant now);
  Instant next_deadline() const;

  bool wants(LegId leg) const { return legs_.contains(leg); }
  const Path* find(const std::string& name) const;
  const Path* owner_of(LegId leg) const { return wants(leg) ? legs_.at(leg) : nullptr; }
  const std::map<std::string, Path>& all() const { return paths_; }
  std::vector<Prefix> carried_by(const Path& path) const { return carriers_.carried_by(path.group()); }
  bool is_usable(const Leg& leg) const { return first_hop(leg).has_value(); }

 private:
  // Legs that have been replaced, while the packets on them arrive.
  struct Drain {
    std::vector<LegId> legs;
    std::optional<Ticket> ticket;
    Report report;
  };

  // The state of paths.
  Path& add(pb::Specification specification, int64_t key);
  void erase(Path& path);
  void store(Path& path);
  std::optional<Hop> first_hop(const Leg& leg) const;
  void install(const Path& path);
  void drop(LegId leg);
  void handle_head_event(const Reservations::HeadEvent& event, Instant now);
  void handle_news(Path& path, const pb::Result& result, Instant now);
  void set_due(Path& path, Instant due);

  // Their jobs.
  void mend(Path& path, Instant now);
  void go_home_later(Path& path, Instant now);
  void begin(Path& path, Pursuit pursuit, std::optional<Ticket> ticket, Instant now);
  void enqueue(Path& path);
  void ask_for_legs(Instant now);
  void handle_answer(Path& path, const pb::Result& result, Instant now);
  void handle_due(Path& path, Instant now);
  void finish(Path& path, Instant now);
  void fail(Path& path, const pb::Refusal& refusal, Instant now);
  std::unique_ptr<Job> cancel(Path& path);
  void drop_unless_in_use(const Path& path, LegId leg);
  bool may_pass(const pb::Refusal& refusal, Instant now) const;

  Node& node_;
  Reservations& reservations_;
  Duration burst_;
  Carriers carriers_;
  int64_t last_key_ = 0;
  uint64_t last_alarm_ = 0;
  std::map<std::string, Path> paths_;
  std::unordered_map<LegId, Path*> legs_;  // In use, or part of a job.
  std::map<std::pair<Instant, int64_t>, Path*> due_;
  std::multimap<Instant, Drain> drains_;
  std::array<std::deque<std::string>, 2> queues_;  // Users' jobs, and then our own.
  size_t asked_ = 0;
  Instant parent_found_at_;
  Instant resume_at_ = kNever;  // To see whether a hold has ended.
};

// A row for each path, as in "show lsps".
Table paths_table();
void add_path_row(Table& table, const Paths& paths, const Paths::Path& path);

}  // namespace sb::hdp
