#pragma once

#include <set>

#include "libcore/engine/outputs.hpp"
#include "libcore/link/sender.hpp"

namespace sb {

// Whole messages over TCP and local sockets. With a key, a TCP peer must prove it before the observer hears
// of the stream.
class StreamTable {
 public:
  class Observer {
   public:
    virtual ~Observer() = default;
    virtual void on_stream_opened(StreamId /*stream*/, Instant /*now*/) {}
    // Return false for a message that makes no sense; the stream is then closed.
    virtual bool on_stream_message(StreamId /*stream*/, ByteView /*message*/, Instant /*now*/) {
      return false;
    }
    // Also called when connect() fails, but not after close().
    virtual void on_stream_closed(StreamId /*stream*/, Instant /*now*/) {}
  };

  StreamTable(Sender& sender, Outputs& outputs, Observer& observer)
      : sender_(sender), outputs_(outputs), observer_(observer) {}

  void listen(Endpoint endpoint);
  StreamId connect(Endpoint endpoint);
  // `type` names the message in the counters, and must be a literal.
  void send(StreamId to, std::string_view type, ByteView message);
  void close(StreamId stream);
  std::optional<TcpEndpoint> caller_of(StreamId stream) const { return streams_.at(stream).caller; }

  void handle_opened(StreamId stream, std::optional<TcpEndpoint> caller, Instant now);
  void handle_data(StreamId stream, ByteView data, Instant now);
  void handle_closed(StreamId stream, Instant now);
  void handle_deadline(Instant now);
  Instant poll_deadline() const;

 private:
  struct Stream {
    wire::StreamReader reader;
    std::optional<TcpEndpoint> caller;
    std::optional<wire::StreamGuard> guard;
  };

  void write(StreamId to, wire::Kind kind, ByteView body);
  void handle_envelope(StreamId stream, const wire::Envelope& envelope, Instant now);
  void drop(StreamId stream, std::string_view counter, std::string_view what, Instant now);
  void forget(StreamId stream);

  Sender& sender_;
  Outputs& outputs_;
  Observer& observer_;
  std::map<StreamId, Stream> streams_;
  std::map<StreamId, Instant>
      handshakes_;  // Streams that the observer has yet to hear of, and their deadlines.
  std::set<StreamId> local_calls_;
  bool listens_on_tcp_ = false;
  uint64_t last_stream_ = 0;
};

}  // namespace sb
