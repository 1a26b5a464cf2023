#pragma once

#include <mutex>

#include "libcore/config/daemon.hpp"
#include "libcore/netlink/link_monitor.hpp"
#include "libcore/os/disposal.hpp"
#include "libcore/runtime/event_loop.hpp"
#include "libcore/runtime/frame_socket.hpp"

namespace sb {

// Keeps a socket open on each interface that the settings name, as interfaces come, go and change.
//
// A change to a port in use is passed on at once. Opening and closing take milliseconds, so they queue, and
// are done a few at a time between hellos.
class PortKeeper {
 public:
  class Observer {
   public:
    virtual ~Observer() = default;
    virtual bool admits(Port& port) const = 0;
    // May throw an Error, and is then tried again later.
    virtual void port_changed(const Port& port) = 0;
    virtual void port_gone(PortId port) = 0;
    virtual void frames_waiting(PortId port) = 0;
  };

  PortKeeper(EventLoop& loop, netlink::LinkMonitor& monitor, const Allocation& allocation,
             Observer& observer);
  PortKeeper(const PortKeeper&) = delete;
  PortKeeper& operator=(const PortKeeper&) = delete;
  ~PortKeeper();

  // Null: the interface is gone.
  void handle_link(PortId id, const std::optional<netlink::Link>& link);
  void review_all();
  void handle_deadline(Instant now);
  Instant next_deadline() const { return queue_.empty() ? retry_at_ : Instant(); }

  void send(const output::Frame& frame);
  // The one member that another thread may call.
  void send_aside(const output::Frame& frame);
  void receive(PortId id, size_t limit, const FrameSocket::Reader& reader) const;
  std::vector<PortId> open_ports() const;

 private:
  struct OpenPort {
    Port port;
    FrameSocket socket;
    bool send_failed = false;
  };

  std::optional<Port> wanted_port(const std::optional<netlink::Link>& link) const;
  void settle_port(PortId id);
  void change(OpenPort& open, const Port& port);
  void fail(const Port& port, const Error& error);
  void close(PortId id);
  bool put_on_wire(const OpenPort& open, const output::Frame& frame) const;

  EventLoop& loop_;
  netlink::LinkMonitor& monitor_;
  Allocation allocation_;
  Observer& observer_;
  std::mutex mutex_;  // Held to change the ports, and by send_aside().
  std::map<PortId, OpenPort> ports_;
  std::set<PortId> queue_;
  std::set<PortId> failed_;
  Instant retry_at_ = kNever;
  os::Disposal disposal_;
};

}  // namespace sb
