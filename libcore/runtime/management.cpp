#include "libcore/runtime/management.hpp"

#include "libcore/control/control.hpp"

namespace sb {

Management::Management(EventLoop& loop, RunDirectory& directory, Managed& managed, Invocation invocation)
    : loop_(loop), managed_(managed), invocation_(std::move(invocation)) {
  const Daemon& daemon = managed.daemon();
  directory.listen(loop_, control::socket_path(daemon.common().run_dir, daemon.description().name),
                   {.opened = [this](StreamId client) { clients_.try_emplace(client); },
                    .data = [this](StreamId client, ByteView data) { handle_request(client, data); },
                    .closed = [this](StreamId client) { clients_.erase(client); }});
}

void Management::handle(const output::Answer& answer) {
  if (const auto client = waiting_clients_.extract(answer.ticket))
    loop_.write(client.mapped(), control::encode_reply(answer.reply));
}

void Management::handle_request(StreamId client, ByteView data) {
  wire::StreamReader& reader = clients_.at(client);
  reader.append(data);
  while (true) {
    const auto next = reader.next();
    const auto* envelope = std::get_if<wire::Envelope>(&next);
    if (envelope == nullptr && std::get<wire::Defect>(next) == wire::Defect::truncated &&
        reader.waiting() <= control::kMaxRequestSize) {
      return;
    }
    const auto words = envelope != nullptr ? control::decode_request(envelope->body) : std::nullopt;
    if (!words) break;
    const Reply reply = managed_.engine().handle_command(*words, managed_, EventLoop::now());
    if (reply.deferred) waiting_clients_[*reply.deferred] = client;
    managed_.settle();
    if (!reply.deferred) loop_.write(client, control::encode_reply(reply));
  }
  loop_.close(client);
  clients_.erase(client);
}

}  // namespace sb
