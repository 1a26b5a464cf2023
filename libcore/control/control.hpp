// Both ends of the control API in proto/control.proto.
#pragma once

#include "libcore/engine/command.hpp"

namespace sb::control {

inline constexpr size_t kMaxRequestSize = 65536;

std::string socket_path(const std::string& run_dir, std::string_view daemon);

// These produce whole envelopes, and read their bodies.
Bytes encode_request(const Words& words);
std::optional<Words> decode_request(ByteView body);
Bytes encode_reply(const Reply& reply);
std::optional<Reply> decode_reply(ByteView body);

// The daemons that have a socket in the directory, sorted.
Words find_daemons(const std::string& run_dir);

// Runs one command. Gives nothing if the daemon is not running, and throws if it does not answer.
std::optional<Reply> ask(const std::string& run_dir, std::string_view daemon, const Words& words);

}  // namespace sb::control
