#pragma once

#include "libcore/wire/guards.hpp"

namespace sb {

// One run of one engine as its envelopes name it, and what it signs them with. Frames and streams share it.
class Sender {
 public:
  Sender(uint8_t protocol, Epoch epoch) : protocol_(protocol), epoch_(epoch) {}

  uint8_t protocol() const { return protocol_; }
  Epoch epoch() const { return epoch_; }
  wire::Header next_header(wire::Kind kind) { return {protocol_, kind, epoch_, ++last_sequence_}; }

  void set_keys(const wire::Keys& keys, const wire::Key& seed) { secrets_ = {keys, wire::Nonces(seed)}; }
  bool has_keys() const { return !secrets_.keys.empty(); }
  wire::Secrets& secrets() { return secrets_; }

 private:
  uint8_t protocol_;
  Epoch epoch_;
  uint32_t last_sequence_ = 0;
  wire::Secrets secrets_;
};

}  // namespace sb
