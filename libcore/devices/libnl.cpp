#include "libcore/devices/libnl.hpp"

#include <netlink/errno.h>

namespace sb::devices {

void check(int result) {
  if (result < 0) throw Error("cannot make a netlink message: {}", nl_geterror(result));
}

void read_object(const nlmsghdr& message, std::function<void(nl_object*)> reader) {
  const auto copy = own(nlmsg_convert(const_cast<nlmsghdr*>(&message)), nlmsg_free);
  nlmsg_set_proto(copy.get(), NETLINK_ROUTE);
  nl_msg_parse(
      copy.get(), [](nl_object* object, void* read) { (*static_cast<decltype(reader)*>(read))(object); },
      &reader);
}

}  // namespace sb::devices
