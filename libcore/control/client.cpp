#include <algorithm>
#include <filesystem>

#include "libcore/control/control.hpp"
#include "libcore/os/socket.hpp"
#include "libcore/wire/envelope.hpp"

namespace sb::control {

std::string socket_path(const std::string& run_dir, std::string_view daemon) {
  return fmt::format("{}/{}.sock", run_dir, daemon);
}

Words find_daemons(const std::string& run_dir) {
  Words daemons;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(run_dir, error)) {
    if (entry.path().extension() == ".sock") daemons.push_back(entry.path().stem());
  }
  if (error && error.value() != ENOENT)
    throw os::system_error("cannot read " + printable(run_dir), error.value());
  std::ranges::sort(daemons);
  return daemons;
}

std::optional<Reply> ask(const std::string& run_dir, std::string_view daemon, const Words& words) {
  constexpr Duration kPatience = 30s;
  const os::Fd socket = os::open_socket(AF_UNIX, SOCK_STREAM);
  const auto address = os::SocketAddress::local(socket_path(run_dir, daemon));
  if (connect(socket.get(), address.get(), address.size) < 0) {
    const int number = errno;
    if (number == ENOENT || number == ECONNREFUSED) return std::nullopt;
    throw os::system_error(fmt::format("cannot reach {}", daemon), number);
  }
  const Bytes request = encode_request(words);
  if (request.size() > kMaxRequestSize) throw Error("the command is longer than {} bytes", kMaxRequestSize);
  os::check(send(socket.get(), request.data(), request.size(), MSG_NOSIGNAL), "cannot send the command");

  wire::StreamReader reader;
  Bytes buffer(65536, '\0');
  while (true) {
    if (!os::wait_readable(socket.get(), kPatience)) throw Error("{} does not answer; see its log", daemon);
    const ssize_t size = recv(socket.get(), buffer.data(), buffer.size(), 0);
    if (size <= 0) throw Error("{} closed the connection; see its log", daemon);
    reader.append(ByteView(buffer).substr(0, static_cast<size_t>(size)));
    const auto next = reader.next();
    const auto* envelope = std::get_if<wire::Envelope>(&next);
    if (envelope == nullptr && std::get<wire::Defect>(next) == wire::Defect::truncated) continue;
    if (auto reply = envelope != nullptr ? decode_reply(envelope->body) : std::nullopt) return reply;
    throw Error("{}'s answer cannot be read; use the sbsh of the same release", daemon);
  }
}

}  // namespace sb::control
