#pragma once

#include <deque>

#include "netns-lab/testbed/testbed.hpp"

namespace sb::lab {

// Local sockets and TCP connections between simulated daemons: reliable and in order. While no path joins two
// routers, data waits, as TCP's retransmissions would make it. So a peer's death is noticed only over a path.
class Streams {
 public:
  class Network {
   public:
    virtual ~Network() = default;
    // When bytes sent now arrive, or nothing while there is no way. `over` pins them to one link.
    virtual std::optional<Instant> stream_arrival(NodeId from, NodeId to, std::optional<EndId> over,
                                                  size_t bytes) = 0;
    // The same, on the management network.
    virtual std::optional<Instant> management_arrival(NodeId from, NodeId to) = 0;
    virtual void at(Instant when, std::function<void()> action) = 0;
    virtual void tell(ProcessId process, const std::function<void(Engine&, Instant)>& event) = 0;
  };

  Streams(const Deployment& deployment, Network& network) : deployment_(deployment), network_(network) {}

  void carry_out(ProcessId process, const output::Listen& listen);
  void carry_out(ProcessId process, const output::Connect& connect);
  void carry_out(ProcessId process, const output::Write& write);
  void carry_out(ProcessId process, const output::Close& close);
  void process_ended(ProcessId process);
  // Call when a fault has ended.
  void retry();

 private:
  struct Connection;
  using Shared = std::shared_ptr<Connection>;
  using Listener = std::pair<NodeId, std::variant<std::string, uint16_t>>;

  struct Piece {
    enum class Kind : uint8_t { request, acceptance, data, end };
    Kind kind;
    Bytes data;
  };
  struct Side {
    NodeId node = 0;
    std::optional<EndId> over;
    std::optional<std::pair<ProcessId, StreamId>>
        owner;  // Nothing before it is accepted, and once it is closed.
    std::deque<Piece> waiting;
    Instant last_arrival;
  };
  struct Connection {
    std::array<Side, 2> sides;  // The caller's first.
    Listener listener;
    bool is_on_management = false;
  };

  bool resolve(const TcpEndpoint& endpoint, Connection& connection) const;
  std::optional<TcpEndpoint> caller_of(const Connection& connection) const;
  void push(const Shared& connection, size_t from, Piece piece);
  void pump(const Shared& connection, size_t from);
  void arrive(const Shared& connection, size_t at, const Piece& piece);

  const Deployment& deployment_;
  Network& network_;
  std::map<Listener, ProcessId> listeners_;
  std::map<std::pair<ProcessId, StreamId>, std::pair<Shared, size_t>> open_;
  std::vector<std::pair<Shared, size_t>> blocked_;
  uint64_t next_accepted_ = kFirstAcceptedStream;
};

// The address that the kernel would derive from the MAC.
IpAddress link_local_address(const MacAddress& mac);

}  // namespace sb::lab
