#pragma once

#include "libcore/runtime/event_loop.hpp"

namespace sb {

// Serves /metrics from the daemon's own loop. No client can make it wait, or hold much of its memory.
class MetricsServer {
 public:
  MetricsServer(EventLoop& loop, std::function<std::string()> metrics)
      : loop_(loop), metrics_(std::move(metrics)) {}

  // With nothing, it stops. If it throws, it still listens where it did.
  void listen_on(const std::optional<TcpEndpoint>& endpoint);

 private:
  void open(const std::optional<TcpEndpoint>& endpoint);
  void handle_client(StreamId client);
  void handle_data(StreamId client, ByteView data);
  void drop(StreamId client);

  EventLoop& loop_;
  std::function<std::string()> metrics_;
  std::optional<TcpEndpoint> endpoint_;
  std::map<StreamId, std::optional<Bytes>> requests_;  // Nothing once it is answered.
};

}  // namespace sb
