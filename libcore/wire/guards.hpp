// Authentication. A signed envelope ends with a trailer:
//
//   token (8)  counter (8)  tag (16)
//
// The token is a random name for one sender on one link or stream, and the counter numbers what it sends.
// The tag covers all before it, and who the envelope is from and for. A token is believed only once its owner
// has answered a fresh challenge, as in RFC 8967, so neither side needs a clock or saved state.
#pragma once

#include <bitset>
#include <map>

#include "libcore/types/port.hpp"
#include "libcore/wire/envelope.hpp"
#include "libcore/wire/keys.hpp"

namespace sb::wire {

// What the guards of one engine share.
struct Secrets {
  Keys keys;
  Nonces nonces;
};

// Takes each counter once, in any order within a window.
class ReplayWindow {
 public:
  static constexpr size_t kSize = 1024;

  // Refuses this counter and all below it.
  explicit ReplayWindow(uint64_t latest = 0) : latest_(latest) { seen_.set(); }
  bool admit(uint64_t counter);

 private:
  uint64_t latest_;
  std::bitset<kSize> seen_;  // Bit i: latest_ - i.
};

// Signs and checks the frames of one port.
class FrameGuard {
 public:
  static constexpr size_t kMaxSenders = 1024;

  struct Outcome {
    enum class Verdict : uint8_t { fresh, handshake, newly_trusted, unproven, replayed, forged };
    Verdict verdict;
    std::optional<Bytes> challenge;  // The body of one to send back.
  };

  explicit FrameGuard(Secrets& secrets) : secrets_(secrets), token_(secrets.nonces.next()) {}

  Bytes seal(Header header, ByteView body, const PeerAddress& own, const PeerAddress& to);
  Outcome check(const Envelope& envelope, const PeerAddress& from, const PeerAddress& own, Instant now);

 private:
  struct Sender {
    uint64_t token = 0;
    ReplayWindow window;
    Instant last_heard;
    uint64_t nonce = 0;  // Of the challenge that it has yet to answer.
    Instant nonce_expires;
    Instant next_challenge;
  };

  Sender& sender_at(const PeerAddress& address);
  uint64_t nonce_for(Sender& sender, Instant now);

  Secrets& secrets_;
  uint64_t token_;
  uint64_t counter_ = 0;
  std::map<PeerAddress, Sender> senders_;
};

// Signs and checks one stream. Each end sends two empty challenges: the first gives its token, and the
// second, like all that follows, is tagged with the other end's too.
class StreamGuard {
 public:
  enum class Verdict : uint8_t { introduced, proven, message, forged };

  explicit StreamGuard(Secrets& secrets) : secrets_(secrets), token_(secrets.nonces.next()) {}

  Bytes seal(Header header, ByteView body);
  Verdict check(const Envelope& envelope);
  bool is_proven() const { return received_ >= 2; }

 private:
  Secrets& secrets_;
  uint64_t token_;
  uint64_t their_token_ = 0;
  uint64_t sent_ = 0;
  uint64_t received_ = 0;
};

}  // namespace sb::wire
