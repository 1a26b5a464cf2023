#include "libcore/wire/guards.hpp"

#include "proto/link.pb.h"

namespace sb::wire {
namespace {

constexpr Duration kNonceLifetime = 10s;
constexpr Duration kChallengeGap = 20ms;
// Frames that were recorded but never delivered are worthless after this. It exceeds the longest dead time.
constexpr Duration kTrustLifetime = 5min;

struct Trailer {
  uint64_t token;
  uint64_t counter;
};

Bytes sign(Header header, ByteView body, const Trailer& trailer, const Keys& keys, ByteView context) {
  header.is_signed = true;
  Bytes bytes = seal(header, body);
  append_big_endian(bytes, trailer.token);
  append_big_endian(bytes, trailer.counter);
  return bytes + tag_of(keys.front(), context, bytes);
}

std::optional<Trailer> verify(const Envelope& envelope, const Keys& keys, ByteView context) {
  if (!envelope.header.is_signed) return std::nullopt;
  const ByteView whole = envelope.whole;
  const size_t tag_at = whole.size() - kTagSize;
  if (!is_tagged(keys, context, whole.substr(0, tag_at), whole.substr(tag_at))) return std::nullopt;
  return Trailer{read_big_endian<uint64_t>(whole, tag_at - 16), read_big_endian<uint64_t>(whole, tag_at - 8)};
}

// The two kinds of context have one length, and differ in their first byte.
Bytes frame_context(Kind kind, const PeerAddress& from, const PeerAddress& to) {
  Bytes context = "F";
  append_big_endian(context, from.number());
  append_big_endian(context, kind == Kind::hello ? 0 : to.number());
  return context;
}

Bytes stream_context(uint64_t from, uint64_t to) {
  Bytes context = "S";
  append_big_endian(context, from);
  append_big_endian(context, to);
  return context;
}

}  // namespace

bool ReplayWindow::admit(uint64_t counter) {
  if (counter > latest_) seen_ <<= std::min<uint64_t>(counter - std::exchange(latest_, counter), kSize);
  const uint64_t age = latest_ - counter;
  if (age >= kSize || seen_[age]) return false;
  seen_[age] = true;
  return true;
}

Bytes FrameGuard::seal(Header header, ByteView body, const PeerAddress& own, const PeerAddress& to) {
  return sign(header, body, {token_, ++counter_}, secrets_.keys, frame_context(header.kind, own, to));
}

FrameGuard::Outcome FrameGuard::check(const Envelope& envelope, const PeerAddress& from,
                                      const PeerAddress& own, Instant now) {
  using enum Outcome::Verdict;
  const auto trailer = verify(envelope, secrets_.keys, frame_context(envelope.header.kind, from, own));
  const bool is_challenge = envelope.header.kind == Kind::challenge;
  proto::Challenge theirs;
  if (!trailer || (is_challenge && !parse(theirs, envelope.body))) return {forged};

  Sender& sender = sender_at(from);
  if (now - sender.last_heard > kTrustLifetime) sender.token = 0;
  Outcome outcome{unproven};
  if (sender.token == trailer->token) {
    if (!sender.window.admit(trailer->counter)) return {replayed};
    outcome.verdict = is_challenge ? handshake : fresh;
  } else if (theirs.answer() != 0 && theirs.answer() == sender.nonce && now < sender.nonce_expires) {
    sender = {.token = trailer->token, .window = ReplayWindow(trailer->counter)};
    outcome.verdict = newly_trusted;
  }
  if (outcome.verdict != unproven) sender.last_heard = now;

  // Replays can make us ask no more often than this, and cannot keep us from answering.
  proto::Challenge ours;
  if (outcome.verdict == unproven && now >= sender.next_challenge) ours.set_nonce(nonce_for(sender, now));
  ours.set_answer(theirs.nonce());
  if (ours.nonce() != 0 || ours.answer() != 0) outcome.challenge = ours.SerializeAsString();
  return outcome;
}

FrameGuard::Sender& FrameGuard::sender_at(const PeerAddress& address) {
  if (senders_.size() >= kMaxSenders && !senders_.contains(address)) {
    senders_.erase(
        std::ranges::min_element(senders_, {}, [](const auto& entry) { return entry.second.last_heard; }));
  }
  return senders_[address];
}

// An open challenge is repeated, not replaced, or replays could keep its answer from ever counting.
uint64_t FrameGuard::nonce_for(Sender& sender, Instant now) {
  sender.next_challenge = now + kChallengeGap;
  if (sender.nonce == 0 || now >= sender.nonce_expires) {
    sender.nonce = secrets_.nonces.next();
    sender.nonce_expires = now + kNonceLifetime;
  }
  return sender.nonce;
}

Bytes StreamGuard::seal(Header header, ByteView body) {
  const Bytes context = stream_context(token_, their_token_);
  return sign(header, body, {token_, ++sent_}, secrets_.keys, context);
}

StreamGuard::Verdict StreamGuard::check(const Envelope& envelope) {
  if (!envelope.header.is_signed || envelope.header.kind != (is_proven() ? Kind::message : Kind::challenge))
    return Verdict::forged;
  if (received_ == 0)
    their_token_ = read_big_endian<uint64_t>(envelope.whole, envelope.whole.size() - kTrailerSize);
  const auto trailer =
      verify(envelope, secrets_.keys, stream_context(their_token_, received_ == 0 ? 0 : token_));
  // Our own token would mean that our own words are being sent back to us.
  if (!trailer || trailer->counter != received_ + 1 || their_token_ == token_) return Verdict::forged;
  ++received_;
  if (received_ == 1) return Verdict::introduced;
  return received_ == 2 ? Verdict::proven : Verdict::message;
}

}  // namespace sb::wire
