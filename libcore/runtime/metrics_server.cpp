#include "libcore/runtime/metrics_server.hpp"

#include "libcore/control/metrics.hpp"

namespace sb {
namespace {

constexpr size_t kMaxScrapers = 16;
constexpr Duration kScrapeTime = 10s;

}  // namespace

void MetricsServer::listen_on(const std::optional<TcpEndpoint>& endpoint) {
  if (endpoint == endpoint_) return;
  // The old one goes first, because the two may have the same port.
  if (endpoint_) loop_.stop_listening(os::SocketAddress::ip(endpoint_->address, endpoint_->port));
  const auto old = std::exchange(endpoint_, std::nullopt);
  try {
    open(endpoint);
  } catch (const Error&) {
    open(old);
    throw;
  }
}

void MetricsServer::open(const std::optional<TcpEndpoint>& endpoint) {
  if (!endpoint) return;
  try {
    loop_.listen(os::SocketAddress::ip(endpoint->address, endpoint->port),
                 {.opened = [this](StreamId client) { handle_client(client); },
                  .data = [this](StreamId client, ByteView data) { handle_data(client, data); },
                  .closed = [this](StreamId client) { requests_.erase(client); }});
  } catch (const Error& error) {
    throw Error("port {} of {}: {}; choose another for --metrics", endpoint->port,
                to_string(endpoint->address), error.what());
  }
  endpoint_ = endpoint;
}

void MetricsServer::handle_client(StreamId client) {
  // The oldest gives way, so that idle connections cannot keep a scraper out.
  if (requests_.size() == kMaxScrapers) drop(requests_.begin()->first);
  requests_[client].emplace();
  loop_.after(kScrapeTime, [this, client] { drop(client); });
}

void MetricsServer::handle_data(StreamId client, ByteView data) {
  std::optional<Bytes>& request = requests_.at(client);
  if (!request) return;
  const auto response = control::answer_http(request->append(data), metrics_);
  if (!response) return;
  request.reset();
  loop_.write(client, *response);
  loop_.finish_writing(client);
}

void MetricsServer::drop(StreamId client) {
  loop_.close(client);
  requests_.erase(client);
}

}  // namespace sb
