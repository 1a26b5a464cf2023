#pragma once

#include <functional>

#include "libcore/os/socket.hpp"
#include "libcore/types/allocation.hpp"

namespace sb {

// One protocol's control frames on one port. Each port has its own, so a flood on one cannot crowd out
// another.
class FrameSocket {
 public:
  using Reader = std::function<void(const MacAddress& from, ByteView payload)>;

  FrameSocket(PortId port, const Allocation& allocation);

  int fd() const { return socket_.get(); }
  // False once its interface has been deleted or has left the namespace.
  bool is_bound() const;
  bool send(const MacAddress& from, const MacAddress& to, ByteView payload) const;
  // Reads what is waiting, up to a limit.
  void receive(size_t limit, const Reader& reader) const;

 private:
  os::Fd socket_;
};

}  // namespace sb
