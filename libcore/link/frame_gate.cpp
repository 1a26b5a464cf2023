#include "libcore/link/frame_gate.hpp"

namespace sb {

FrameGate::Opened FrameGate::open(const Port* port, const PeerAddress& from, ByteView payload, Instant now) {
  const auto unsealed = wire::unseal(payload);
  const auto* envelope = std::get_if<wire::Envelope>(&unsealed);
  if (envelope == nullptr && std::get<wire::Defect>(unsealed) == wire::Defect::wrong_version) {
    outputs_.refuse("wrong_version_frames", "a frame of another wire version; upgrade the older router",
                    port);
  } else if (envelope == nullptr || envelope->header.protocol != sender_.protocol() ||
             envelope->header.kind == wire::Kind::message) {
    outputs_.refuse("malformed_frames", "a malformed frame", port);
  } else if (sender_.has_keys() != envelope->header.is_signed) {
    outputs_.refuse("unauthenticated_frames",
                    sender_.has_keys() ? "an unsigned frame; give the neighbour this daemon's --key-file"
                                       : "a signed frame; give this daemon the neighbour's --key-file",
                    port);
  } else if (!sender_.has_keys()) {
    return {*envelope};
  } else if (port != nullptr && envelope->header.epoch != sender_.epoch()) {
    return authenticate(*port, from, *envelope, now);
  }
  return {};
}

FrameGate::Opened FrameGate::authenticate(const Port& port, const PeerAddress& from,
                                          const wire::Envelope& envelope, Instant now) {
  using enum wire::FrameGuard::Outcome::Verdict;
  const auto [verdict, challenge] = guard_of(port.id).check(envelope, from, port.address(), now);
  if (challenge) {
    outputs_.sent("challenge").count(challenge->size());
    outputs_.push(seal(port, from, wire::Kind::challenge, *challenge));
  }
  if (verdict == forged)
    outputs_.refuse("unauthenticated_frames", "a frame that none of our keys has signed", &port);
  if (verdict == replayed) outputs_.refuse("replayed_frames", "a frame that has come before", &port);
  if (verdict == unproven) outputs_.count("unproven_frames");
  return {verdict == fresh ? std::optional(envelope) : std::nullopt, verdict == newly_trusted};
}

output::Frame FrameGate::seal(const Port& port, const PeerAddress& to, wire::Kind kind, ByteView body) {
  const wire::Header header = sender_.next_header(kind);
  return {port.id, to,
          sender_.has_keys() ? guard_of(port.id).seal(header, body, port.address(), to)
                             : wire::seal(header, body)};
}

}  // namespace sb
