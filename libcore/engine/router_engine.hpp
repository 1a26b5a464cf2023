#pragma once

#include <deque>
#include <set>

#include "libcore/engine/channel.hpp"
#include "libcore/engine/engine.hpp"
#include "libcore/engine/failure_log.hpp"
#include "libcore/neighbor/neighbor_table.hpp"
#include "libcore/types/allocation.hpp"
#include "libcore/wire/guards.hpp"

namespace sb {

// The part of an engine that all protocols share: hellos, a reliable channel to each neighbour, envelopes on
// streams, adjacencies in the FIB, counters and the common commands. A protocol overrides the on_*() hooks
// and deals only in whole messages.
class RouterEngine : public Engine, private NeighborTable::Observer {
 public:
  RouterEngine(const Allocation& allocation, const Startup& startup, Duration hello_interval,
               uint32_t role = 0);

  void handle_port(const Port& port, Instant now) final;
  void handle_port_gone(PortId port, Instant now) final;
  void handle_frame(PortId port, const MacAddress& from, ByteView payload, Instant now) final;
  void handle_stream_opened(StreamId stream, std::optional<TcpEndpoint> caller, Instant now) final;
  void handle_stream_data(StreamId stream, ByteView data, Instant now) final;
  void handle_stream_closed(StreamId stream, Instant now) final;
  void handle_deadline(Instant now) final;
  Reply handle_command(const Words& words, const Host& host, Instant now) final;
  void handle_link_settings(const LinkSettings& settings, Instant now) final;
  void handle_stop(Instant /*now*/) final { neighbors_.leave(); }
  void begin_hold(Instant now) final { neighbors_.open_notice(now); }
  void end_hold(Instant now) final { neighbors_.close_notice(now); }
  Hold hold() const final;
  std::optional<Output> poll_output(Instant now) final;
  Instant poll_deadline() const final;
  Instant hellos_due() const final { return neighbors_.hellos_due(); }
  std::vector<output::Frame> make_hellos(Instant now) final;
  const SentMessages& sent() const final { return sent_; }

 protected:
  virtual void on_neighbor_up(const Neighbor& neighbor, Instant now) = 0;
  // Messages that were still on their way to it are lost.
  virtual void on_neighbor_down(const Neighbor& neighbor, Instant now) = 0;
  // It has become suspect, or has been heard again. The FIB knows already.
  virtual void on_suspicion_changed(const Neighbor& /*neighbor*/, Instant /*now*/) {}
  // Return false for a message that makes no sense; it is counted.
  virtual bool on_message(const Neighbor& from, ByteView message, Instant now) = 0;
  virtual bool uses_native_header(const Neighbor& /*neighbor*/) const { return false; }
  virtual void on_port_changed(Instant /*now*/) {}
  virtual void on_stream_opened(StreamId /*stream*/, Instant /*now*/) {}
  virtual bool on_stream_message(StreamId /*stream*/, ByteView /*message*/, Instant /*now*/) { return false; }
  // Also called when connect() fails.
  virtual void on_stream_closed(StreamId /*stream*/, Instant /*now*/) {}
  virtual void on_deadline(Instant now) = 0;
  virtual Instant next_deadline() const = 0;
  virtual void add_commands(std::vector<Command>& commands) = 0;
  virtual void add_status(Table& status) const = 0;
  // For "show route": fields that say why the prefix has these hops.
  virtual void explain_route(const Prefix& /*prefix*/, GroupId /*group*/, Table& /*route*/) const {}

  // `type` names the message in the counters, and must be a literal.
  void send(AdjacencyId to, std::string_view type, ByteView message);
  void send(StreamId to, std::string_view type, ByteView message);
  // Keeps traffic off an adjacency until the protocol is ready. Call withhold() from on_neighbor_up().
  void withhold(AdjacencyId id);
  void release(AdjacencyId id);
  bool is_withheld(AdjacencyId id) const { return withheld_.contains(id); }
  void listen(Endpoint endpoint);
  StreamId connect(Endpoint endpoint);
  void close(StreamId stream);
  std::optional<TcpEndpoint> caller_of(StreamId stream) const { return streams_.at(stream).caller; }
  // From within a command: its result is ignored, and answer() must give the reply, now or later.
  Ticket defer_reply() { return *(deferred_ = Ticket{++last_ticket_}); }
  void answer(Ticket ticket, Reply reply) { outputs_.emplace_back(output::Answer{ticket, std::move(reply)}); }
  void save_state(Bytes state);
  void count(std::string_view counter) { ++counters_[counter]; }
  // Counts bad input, and logs "refused <what>" the 1st, 10th, 100th... time.
  void refuse(std::string_view counter, std::string_view what, PortId port = {});

  template <typename... Args>
  void log(LogLevel level, fmt::format_string<Args...> format, Args&&... args) {
    outputs_.emplace_back(output::Log{level, fmt::format(format, std::forward<Args>(args)...)});
  }

  RouterId router_id() const { return router_id_; }
  Epoch epoch() const { return epoch_; }
  const NeighborTable& neighbors() const { return neighbors_; }
  Fib& fib() const { return fib_; }

 private:
  void liveness_changed(const Neighbor& neighbor, Liveness before, std::string_view why,
                        Instant now) override;
  void forgotten(AdjacencyId id) override;
  void damped(const Neighbor& neighbor) override;
  void publish(const Neighbor& neighbor);
  void handle_hello(PortId port, const MacAddress& from, const wire::Envelope& envelope, Instant now);
  void handle_segment(PortId port, const MacAddress& from, const wire::Envelope& envelope, Instant now);
  std::optional<output::Frame> poll_hello(Instant now);
  std::optional<Output> poll_segment(Instant now);
  wire::Header next_header(wire::Kind kind) { return {allocation_.number, kind, epoch_, ++last_sequence_}; }
  Bytes seal_frame(PortId port, const MacAddress& to, wire::Kind kind, ByteView body);
  bool is_authentic(PortId port, const MacAddress& from, const wire::Envelope& envelope, Instant now);
  void write(StreamId to, wire::Kind kind, ByteView body);
  void handle_stream_envelope(StreamId stream, const wire::Envelope& envelope, Instant now);
  void drop_stream(StreamId stream, std::string_view counter, std::string_view what, Instant now);
  void forget_stream(StreamId stream);
  void expire_handshakes(Instant now);
  Table status_table(const Call& call) const;
  Report explain_address(const IpAddress& address) const;
  Report clear_neighbors(const Call& call);

  Allocation allocation_;
  RouterId router_id_;
  Epoch epoch_;
  Instant started_;
  NeighborTable neighbors_;
  Fib& fib_;
  std::map<AdjacencyId, Channel> channels_;
  std::set<AdjacencyId> withheld_;
  std::vector<AdjacencyId> busy_channels_;            // Those that may have a segment to send.
  std::map<AdjacencyId, Instant> channel_deadlines_;  // Of those that await an acknowledgement.
  struct Stream {
    wire::StreamReader reader;
    std::optional<TcpEndpoint> caller;
    std::optional<wire::StreamGuard> guard;
  };
  wire::Secrets secrets_;
  std::map<PortId, wire::FrameGuard> guards_;
  std::map<StreamId, Stream> streams_;
  std::map<StreamId, Instant>
      handshakes_;  // Streams that the protocol has yet to hear of, and their deadlines.
  std::set<StreamId> local_calls_;
  bool listens_on_tcp_ = false;
  uint64_t last_stream_ = 0;
  uint64_t last_ticket_ = 0;
  std::optional<Ticket> deferred_;
  uint32_t last_sequence_ = 0;
  std::deque<Output> outputs_;
  Counters counters_;
  SentMessages sent_;
  Traffic& hellos_sent_;
  uint64_t& frames_received_;
  FailureLog failures_;
  bool is_drained_ = true;   // The next poll_output() is the first since the FIB was applied.
  Report cleared_counters_;  // As they stood at "clear counters". The counters themselves only ever grow.
};

}  // namespace sb
