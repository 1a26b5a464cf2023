// libnl encodes and decodes, and netlink::Socket carries its messages. So they travel in batches, a refusal
// has the kernel's own words, and no cache is kept.
#pragma once

#include <netlink/msg.h>
#include <netlink/object.h>

#include "libcore/netlink/netlink.hpp"

namespace sb::devices {

template <typename Object>
using Owned = std::unique_ptr<Object, void (*)(Object*)>;

// Takes what libnl has allocated, and the function that gives it back.
template <typename Object>
Owned<Object> own(Object* object, void (*put)(Object*)) {
  if (object == nullptr) throw std::bad_alloc();
  return {object, put};
}

// Throws for one of libnl's error numbers.
void check(int result);

// Adds the request that one of libnl's build functions makes of the arguments.
template <typename Build, typename... Arguments>
netlink::Message add_request(netlink::Batch& batch, const Build& build, Arguments... arguments) {
  nl_msg* built = nullptr;
  check(build(arguments..., &built));
  return batch.add(*nlmsg_hdr(own(built, nlmsg_free).get()));
}

// Gives the reader the object that a message from the kernel describes, if libnl can read it.
void read_object(const nlmsghdr& message, std::function<void(nl_object*)> reader);

}  // namespace sb::devices
