#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include "libcore/dataplane/userspace/ip_packet.hpp"

namespace sb::userspace {

// Packets on their way to one packet socket or TUN device, sent in batches. Payloads are not copied, so they
// must stay in place until flush().
//
// Consecutive unlabelled TCP segments of a flow are merged into one large packet, which saves the kernel most
// of its work. Labelled ones cannot be: a packet socket refuses them.
class SendQueue {
 public:
  static constexpr size_t kMaxHeader = 256;

  enum class Target : uint8_t { socket, tun };
  SendQueue(int fd, Target target);

  // `header` is copied. Its first `link_size` bytes come before the IP header; the rest start the IP packet.
  void push(std::span<const uint8_t> header, size_t link_size, Buffer rest, Offload offload);
  void push_plain(std::span<const uint8_t> link_header, const IpPacket& packet, const Offload& offload);
  // Returns the number of packets that could not be sent since the last call.
  uint64_t flush();

 private:
  static constexpr size_t kBatch = 64;

  struct Entry {
    Offload offload;
    std::array<uint8_t, kMaxHeader> header;
    size_t link_size;
    size_t first_part;
    size_t parts;
  };
  // The last entry, while segments can still join it.
  struct Run {
    IpPacket first;
    size_t headers;  // IP and TCP.
    size_t segment_size;
    size_t total_size;
    uint16_t segments;
  };

  bool extend_run(std::span<const uint8_t> link_header, const IpPacket& packet, size_t headers);
  void close_run();
  void send();

  int fd_;
  Target target_;
  std::vector<Entry> entries_;
  std::vector<iovec> parts_;
  std::optional<Run> run_;
  uint64_t failures_ = 0;
};

}  // namespace sb::userspace
