// Real UDP packets between the routers' loopback addresses. They show what the network does, whoever routes
// it.
#pragma once

#include <thread>

#include "libcore/os/socket.hpp"
#include "netns-lab/live/wiring.hpp"
#include "netns-lab/testbed/testbed.hpp"

namespace sb::lab {

class ProbeSocket {
 public:
  ProbeSocket(const Sandbox& sandbox, NodeId node, Family family);

  int fd() const { return socket_.get(); }
  void set_dscp(Dscp dscp) const;
  // A missing route is a loss like any other.
  void send(const ProbeSocket& to, ByteView payload) const;
  std::optional<Bytes> receive() const;

 private:
  Family family_;
  os::Fd socket_;
  os::SocketAddress address_;
};

// Sees the frames that cross the wires.
class Sniffer {
 public:
  struct Frame {
    EndId end;
    bool towards_router = false;
    Bytes bytes;
  };

  // Keeps only the frames whose size is in the range.
  Sniffer(const Sandbox& sandbox, const Wiring& wiring, uint32_t least = 0, uint32_t most = UINT32_MAX);
  std::optional<Frame> next(Duration patience) const;

 private:
  const Wiring& wiring_;
  os::Fd socket_;
};

class Prober {
 public:
  Prober(const Topology& topology, const Sandbox& sandbox, const Wiring& wiring)
      : topology_(topology), sandbox_(sandbox), wiring_(wiring) {}

  // A probe counts as lost once nothing has arrived for `patience`.
  std::vector<Probe> undelivered(const std::vector<Probe>& probes, Duration patience);
  Trace trace(const Probe& probe, Duration patience);

 private:
  const ProbeSocket& socket(NodeId node, Family family);

  const Topology& topology_;
  const Sandbox& sandbox_;
  const Wiring& wiring_;
  std::map<std::pair<NodeId, Family>, ProbeSocket> sockets_;
  uint32_t round_ = 0;
};

// The outage probe: numbered packets at a steady pace, from a thread of its own.
class Flow {
 public:
  Flow(const Sandbox& sandbox, const Probe& probe, Duration interval);
  FlowResult finish(Duration patience);
  // Of each packet, once it has finished.
  const std::vector<Duration>& sent_at() const { return sent_at_; }
  const std::vector<bool>& arrived() const { return arrived_; }

 private:
  void send_until_stopped(const std::stop_token& stop, Duration interval);
  void collect();

  ProbeSocket sender_;
  ProbeSocket receiver_;
  std::vector<Duration> sent_at_;
  std::vector<bool> arrived_;
  size_t arrivals_ = 0;
  std::jthread thread_;
};

}  // namespace sb::lab
