#include "libcore/os/socket.hpp"

#include <linux/if_packet.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/un.h>

#include <cstring>

#include "libcore/types/text.hpp"

namespace sb::os {
namespace {

template <typename Specific>
SocketAddress generic_address(const Specific& specific) {
  SocketAddress address{.size = sizeof specific};
  std::memcpy(&address.storage, &specific, sizeof specific);
  return address;
}

void set_buffer(const Fd& socket, int forced, int limited, int bytes) {
  if (setsockopt(socket.get(), SOL_SOCKET, forced, &bytes, sizeof bytes) < 0) {
    set_option(socket, SOL_SOCKET, limited, bytes);
  }
}

}  // namespace

SocketAddress SocketAddress::ip(const IpAddress& address, uint16_t port, PortId scope) {
  if (address.family == Family::ipv4) {
    return generic_address(sockaddr_in{AF_INET, htons(port), {htonl(address.v4_number())}, {}});
  }
  sockaddr_in6 specific{.sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_scope_id = raw(scope)};
  std::memcpy(&specific.sin6_addr, address.bytes.data(), address.size());
  return generic_address(specific);
}

SocketAddress SocketAddress::local(const std::string& path) {
  sockaddr_un specific{.sun_family = AF_UNIX};
  if (path.size() >= sizeof specific.sun_path) {
    throw Error("{} is too long for a socket; choose a shorter --run-dir", quote(path));
  }
  path.copy(specific.sun_path, path.size());
  return generic_address(specific);
}

SocketAddress SocketAddress::link(PortId port, uint16_t ether_type) {
  return generic_address(sockaddr_ll{.sll_family = AF_PACKET,
                                     .sll_protocol = htons(ether_type),
                                     .sll_ifindex = static_cast<int>(raw(port))});
}

Fd open_socket(int domain, int type, int protocol) {
  Fd fd(socket(domain, type | SOCK_CLOEXEC, protocol));
  if (!fd && errno == EPERM) {
    throw Error("cannot open a raw socket; run as root, or grant CAP_NET_RAW and CAP_NET_ADMIN");
  }
  check(fd.get(), "cannot open a socket");
  return fd;
}

void bind_socket(const Fd& socket, const SocketAddress& address) {
  check(bind(socket.get(), address.get(), address.size), "cannot bind a socket");
}

void attach_filter(const Fd& socket, std::span<const sock_filter> program) {
  std::vector<sock_filter> copy(program.begin(), program.end());
  set_option(socket, SOL_SOCKET, SO_ATTACH_FILTER,
             sock_fprog{static_cast<uint16_t>(copy.size()), copy.data()});
}

void set_receive_buffer(const Fd& socket, int bytes) { set_buffer(socket, SO_RCVBUFFORCE, SO_RCVBUF, bytes); }
void set_send_buffer(const Fd& socket, int bytes) { set_buffer(socket, SO_SNDBUFFORCE, SO_SNDBUF, bytes); }

bool wait_readable(int fd, Duration timeout) {
  timeout = std::max(timeout, Duration::zero());
  pollfd wanted{.fd = fd, .events = POLLIN};
  const timespec limit{timeout / 1s, (timeout % 1s).count()};
  return ppoll(&wanted, 1, &limit, nullptr) > 0;
}

}  // namespace sb::os
