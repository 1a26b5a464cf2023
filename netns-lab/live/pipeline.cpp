#include "netns-lab/live/pipeline.hpp"

#include "libcore/control/control.hpp"
#include "libcore/os/socket.hpp"

namespace sb::lab {

Pipeline::Pipeline(const std::string& run_dir, std::string daemon)
    : daemon_(std::move(daemon)), socket_(os::open_socket(AF_UNIX, SOCK_STREAM)) {
  const auto address = os::SocketAddress::local(control::socket_path(run_dir, daemon_));
  os::check(connect(socket_.get(), address.get(), address.size), "cannot reach " + daemon_);
}

void Pipeline::send(const Words& words) const {
  const Bytes request = control::encode_request(words);
  os::check(::send(socket_.get(), request.data(), request.size(), MSG_NOSIGNAL), "cannot send the command");
}

std::vector<Reply> Pipeline::receive() {
  std::array<char, 65536> buffer;
  const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
  if (size <= 0) throw Error("{} has gone; see its log", daemon_);
  reader_.append({buffer.data(), static_cast<size_t>(size)});
  std::vector<Reply> replies;
  for (auto next = reader_.next(); std::holds_alternative<wire::Envelope>(next); next = reader_.next())
    replies.push_back(
        control::decode_reply(std::get<wire::Envelope>(next).body).value_or(Reply{Reply::Status::failed}));
  return replies;
}

}  // namespace sb::lab
