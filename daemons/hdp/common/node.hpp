#pragma once

#include "daemons/hdp/common/node_settings.hpp"
#include "daemons/hdp/common/protocol.hpp"
#include "libcore/engine/timers.hpp"
#include "libcore/link/stream_table.hpp"

namespace sb::hdp {

// A broker's or an agent's place in the hierarchy: its id, its journal, and the channels to its parent.
//
// It stays connected to the parent and to each standby, and follows the one that has welcomed it with the
// highest term. On following one, it tells it all that it knows: an Update, and then its holdings. So nothing
// that a broken channel loses needs to be sent again.
class Node {
 public:
  struct Load {
    uint64_t capacity = 0;  // Both in kbit/s.
    uint64_t reserved = 0;
  };
  using Holder = std::function<void(const Assignment&, std::optional<pb::Outcome>)>;

  // What the parent is told of, and who hears from it.
  class Observer {
   public:
    virtual ~Observer() = default;
    virtual pb::Shape shape() = 0;
    virtual Load load() const = 0;
    virtual void list_holdings(const Holder& holder) const = 0;
    virtual void on_parent_found(Instant now) = 0;
    virtual void on_parent_lost(Instant now) = 0;
    // Return false for a message that makes no sense.
    virtual bool on_parent_message(const pb::Message& message, Instant now) = 0;
  };

  Node(const Startup& startup, const NodeSettings& settings, Outputs& outputs, StreamTable& streams,
       Observer& observer);
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  const Id& id() const { return id_; }
  // The first of so many consecutive numbers that no other node, and no other run, will use.
  uint64_t new_ids(uint64_t count = 1) { return std::exchange(next_id_, next_id_ + count); }
  Outputs& outputs() { return outputs_; }
  Journal& journal() { return *journal_; }
  // The ledger's records, but for this class's own.
  std::vector<Record> take_records();

  // A broker gives its term.
  void call_parents(std::optional<uint64_t> own_term, Instant now);
  void hang_up(Instant now);
  // Does nothing without a parent.
  void send_up(const pb::Message& message);
  void send_on(StreamId stream, const pb::Message& message, std::string_view type = {});
  // Each leads to an Update soon, if the parent would then know better.
  void shape_changed(Instant now);
  void load_changed(Instant now);

  // Whether the stream leads to the parent or to a standby. The next three ignore any other.
  bool has_called(StreamId stream) const;
  void handle_opened(StreamId stream);
  bool handle_message(StreamId stream, ByteView bytes, Instant now);
  void handle_closed(StreamId stream, Instant now);
  void handle_deadline(Instant now);
  // Call it after the owner's own deadlines, so that one Update tells all that they have changed.
  void send_due_update(Instant now);
  Instant next_deadline() const;

  bool has_parent() const { return followed_ != nullptr; }
  bool has_parents_to_call() const { return !candidates_.empty(); }
  bool is_reconciled() const { return is_reconciled_; }
  // `field` is what the program calls its parent.
  void add_status(Table& status, const std::string& field) const;

 private:
  struct Candidate {
    TcpEndpoint endpoint;
    std::optional<StreamId> stream;
    bool is_open = false;
    Instant due = kNever;  // To give up on the stream, or to open one.
    Duration pause{};
    std::string trouble;  // As last logged.
  };
  enum class Timer : uint8_t { keepalive, update, count };

  Candidate& candidate_on(StreamId stream);
  void drop(Candidate& candidate, const std::string& why, Instant now);
  void handle_welcome(Candidate& candidate, uint64_t term, Instant now);
  void lose_parent(Instant now);
  void send_join(const Candidate& candidate);
  void send_update(Instant now);
  void send_holdings();

  Outputs& outputs_;
  StreamTable& streams_;
  Observer& observer_;
  Id id_;
  RouterId router_id_;
  Journal own_journal_;
  Journal* journal_;
  uint64_t next_id_;
  std::vector<Candidate> candidates_;
  const Candidate* followed_ = nullptr;
  bool is_reconciled_ = false;
  std::optional<uint64_t> own_term_;
  uint64_t known_term_ = 0;
  Timers<Timer> timers_;
  bool shape_is_stale_ = false;
  std::optional<uint64_t> told_shape_;  // A fingerprint.
  Load told_load_;
  Instant told_at_;
};

// For a record that cannot be read.
Error damaged(const Record& record);

}  // namespace sb::hdp
