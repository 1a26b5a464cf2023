#pragma once

#include "libcore/dataplane/userspace/send_queue.hpp"
#include "libcore/fib/framing.hpp"
#include "libcore/os/socket.hpp"
#include "libcore/types/allocation.hpp"
#include "libcore/types/port.hpp"

namespace sb::userspace {

// A TPACKET_V2 ring that receives one EtherType on one port.
class ReceiveRing {
 public:
  struct Frame {
    Buffer bytes;     // From the Ethernet header on; empty if the frame was too large for the ring.
    Offload offload;  // Its offsets count from the Ethernet header.
  };

  ReceiveRing(const Port& port, uint16_t ether_type, std::span<const sock_filter> filter);
  ReceiveRing(const ReceiveRing&) = delete;
  ReceiveRing& operator=(const ReceiveRing&) = delete;
  ~ReceiveRing();

  int fd() const { return socket_.get(); }
  // The frame may be changed in place, and is ours until release().
  std::optional<Frame> take();
  void release();
  // A port that goes down leaves an error on the socket, which keeps it readable until it is fetched.
  void clear_error() const;

 private:
  uint8_t* slot(size_t index) const { return memory_ + index % slots_ * slot_size_; }

  os::Fd socket_;
  size_t slot_size_;
  size_t slots_;
  uint8_t* memory_ = nullptr;
  size_t released_ = 0;
  size_t taken_ = 0;
};

// The sockets of one port.
struct LinkPort {
  LinkPort(const Port& settings, const LabelRange& labels, const Framing* own_framing);

  Port port;
  ReceiveRing labelled;
  std::optional<ReceiveRing> framed;  // For the protocol's own framing.
  os::Fd sender;                      // Bound to no protocol, so that it receives nothing.
  SendQueue queue;
};

}  // namespace sb::userspace
