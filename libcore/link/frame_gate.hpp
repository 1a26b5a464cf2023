#pragma once

#include "libcore/engine/outputs.hpp"
#include "libcore/link/sender.hpp"

namespace sb {

// Puts frames into envelopes and takes them out. With a key it signs them, and lets in only those of peers
// that have proven the key.
class FrameGate {
 public:
  struct Opened {
    std::optional<wire::Envelope> envelope;  // Nothing: it was refused, or was part of a handshake.
    bool is_newly_trusted = false;           // Its sender has ignored our hellos so far.
  };

  FrameGate(Sender& sender, Outputs& outputs) : sender_(sender), outputs_(outputs) {}

  // The port is null if the engine does not know it.
  Opened open(const Port* port, const PeerAddress& from, ByteView payload, Instant now);
  output::Frame seal(const Port& port, const PeerAddress& to, wire::Kind kind, ByteView body);
  void forget(PortId port) { guards_.erase(port); }
  // What an envelope adds to its body.
  size_t overhead() const { return wire::kHeaderSize + (sender_.has_keys() ? wire::kTrailerSize : 0); }

 private:
  Opened authenticate(const Port& port, const PeerAddress& from, const wire::Envelope& envelope, Instant now);
  wire::FrameGuard& guard_of(PortId port) {
    return guards_.try_emplace(port, sender_.secrets()).first->second;
  }

  Sender& sender_;
  Outputs& outputs_;
  std::map<PortId, wire::FrameGuard> guards_;
};

}  // namespace sb
