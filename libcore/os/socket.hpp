#pragma once

#include <linux/filter.h>
#include <sys/socket.h>

#include "libcore/os/file.hpp"
#include "libcore/types/address.hpp"

namespace sb::os {

struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  static SocketAddress ip(const IpAddress& address, uint16_t port, PortId scope = {});
  static SocketAddress local(const std::string& path);
  static SocketAddress link(PortId port, uint16_t ether_type);

  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  template <typename Specific>
  const Specific& as() const {
    return reinterpret_cast<const Specific&>(storage);
  }
};

inline int address_family(Family family) { return family == Family::ipv4 ? AF_INET : AF_INET6; }

Fd open_socket(int domain, int type, int protocol = 0);
void bind_socket(const Fd& socket, const SocketAddress& address);
void attach_filter(const Fd& socket, std::span<const sock_filter> program);
// Goes beyond the system's limit where privileges allow.
void set_receive_buffer(const Fd& socket, int bytes);
void set_send_buffer(const Fd& socket, int bytes);

template <typename Setting>
void set_option(const Fd& socket, int level, int name, const Setting& value) {
  check(setsockopt(socket.get(), level, name, &value, sizeof value), "cannot set a socket option");
}

// Whether the descriptor became readable in time.
bool wait_readable(int fd, Duration timeout);

}  // namespace sb::os
