#include "libcore/link/stream_table.hpp"

namespace sb {
namespace {

constexpr Duration kHandshakeTimeout = 5s;
constexpr size_t kMaxHandshakes = 256;
constexpr size_t kHandshakeSize = wire::kHeaderSize + wire::kTrailerSize;

}  // namespace

void StreamTable::listen(Endpoint endpoint) {
  listens_on_tcp_ |= std::holds_alternative<TcpEndpoint>(endpoint);
  outputs_.push(output::Listen{std::move(endpoint)});
}

StreamId StreamTable::connect(Endpoint endpoint) {
  const StreamId stream{++last_stream_};
  if (std::holds_alternative<LocalEndpoint>(endpoint)) local_calls_.insert(stream);
  outputs_.push(output::Connect{stream, std::move(endpoint)});
  return stream;
}

void StreamTable::close(StreamId stream) {
  forget(stream);
  outputs_.push(output::Close{stream});
}

void StreamTable::forget(StreamId stream) {
  streams_.erase(stream);
  handshakes_.erase(stream);
  local_calls_.erase(stream);
}

void StreamTable::send(StreamId to, std::string_view type, ByteView message) {
  if (!streams_.contains(to) || handshakes_.contains(to)) return;
  outputs_.sent(type).count(message.size());
  write(to, wire::Kind::message, message);
}

void StreamTable::write(StreamId to, wire::Kind kind, ByteView body) {
  std::optional<wire::StreamGuard>& guard = streams_.at(to).guard;
  const wire::Header header = sender_.next_header(kind);
  outputs_.push(output::Write{to, guard ? guard->seal(header, body) : wire::seal(header, body)});
}

void StreamTable::handle_opened(StreamId stream, std::optional<TcpEndpoint> caller, Instant now) {
  streams_[stream].caller = caller;
  // The file system guards a local socket.
  const bool is_local =
      raw(stream) >= kFirstAcceptedStream ? !listens_on_tcp_ : local_calls_.contains(stream);
  if (!sender_.has_keys() || is_local) {
    observer_.on_stream_opened(stream, now);
    return;
  }
  // The oldest caller makes room, so that idle connections cannot keep a real one out.
  const auto oldest = handshakes_.lower_bound(StreamId{kFirstAcceptedStream});
  if (handshakes_.size() >= kMaxHandshakes && oldest != handshakes_.end())
    drop(oldest->first, "too_many_handshakes", "a connection that had yet to prove its key", now);
  handshakes_[stream] = now + kHandshakeTimeout;
  streams_.at(stream).guard.emplace(sender_.secrets());
  write(stream, wire::Kind::challenge, {});
}

void StreamTable::handle_data(StreamId stream, ByteView data, Instant now) {
  if (!streams_.contains(stream)) return;
  streams_.at(stream).reader.append(data);
  // A hook may close the stream.
  while (streams_.contains(stream)) {
    wire::StreamReader& reader = streams_.at(stream).reader;
    const auto next = reader.next();
    const auto* envelope = std::get_if<wire::Envelope>(&next);
    const bool may_wait = !handshakes_.contains(stream) || reader.waiting() < kHandshakeSize;
    if (envelope == nullptr && std::get<wire::Defect>(next) == wire::Defect::truncated && may_wait) return;
    if (envelope == nullptr || envelope->header.protocol != sender_.protocol()) {
      drop(stream, "malformed_messages", "a malformed message on a stream", now);
    } else {
      handle_envelope(stream, *envelope, now);
    }
  }
}

void StreamTable::handle_envelope(StreamId stream, const wire::Envelope& envelope, Instant now) {
  using enum wire::StreamGuard::Verdict;
  std::optional<wire::StreamGuard>& guard = streams_.at(stream).guard;
  const auto unguarded = envelope.header.is_signed ? forged : message;
  switch (guard ? guard->check(envelope) : unguarded) {
    case forged:
      drop(stream, "unauthenticated_messages",
           "a connection that has no key in common with ours; give both ends the same --key-file", now);
      break;
    case introduced:
      write(stream, wire::Kind::challenge, {});
      break;
    case proven:
      handshakes_.erase(stream);
      observer_.on_stream_opened(stream, now);
      break;
    case message:
      if (envelope.header.kind != wire::Kind::message ||
          !observer_.on_stream_message(stream, Bytes(envelope.body), now))
        drop(stream, "malformed_messages", "a malformed message on a stream", now);
  }
}

void StreamTable::drop(StreamId stream, std::string_view counter, std::string_view what, Instant now) {
  outputs_.refuse(counter, what);
  outputs_.push(output::Close{stream});
  handle_closed(stream, now);
}

void StreamTable::handle_closed(StreamId stream, Instant now) {
  const bool is_stranger = raw(stream) >= kFirstAcceptedStream && handshakes_.contains(stream);
  forget(stream);
  if (!is_stranger) observer_.on_stream_closed(stream, now);
}

void StreamTable::handle_deadline(Instant now) {
  std::vector<StreamId> overdue;
  for (const auto& [stream, deadline] : handshakes_) {
    if (deadline <= now) overdue.push_back(stream);
  }
  for (const StreamId stream : overdue)
    drop(stream, "unauthenticated_messages", "a connection that did not prove its key in time", now);
}

Instant StreamTable::poll_deadline() const {
  Instant deadline = kNever;
  for (const auto& [stream, due] : handshakes_) deadline = std::min(deadline, due);
  return deadline;
}

}  // namespace sb
