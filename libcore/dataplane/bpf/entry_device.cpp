#include "libcore/dataplane/bpf/entry_device.hpp"

#include <linux/if.h>

#include "libcore/netlink/links.hpp"

namespace sb::bpf {

EntryDevice::~EntryDevice() {
  if (stays_) return;
  netlink::Batch batch;
  netlink::delete_link(batch, id_);
  netlink_.send(batch);
}

void EntryDevice::repair() {
  netlink::Batch batch;
  if (!netlink::find_link(netlink_, name_)) {
    if (id_ != PortId{}) netlink::delete_link(batch, id_);  // It may only have been renamed.
    netlink::add_veth(batch, {name_}, {name_ + "-end"}, 65535);
    netlink_.require(batch, "cannot create " + name_);
  }
  for (const std::string& end : {name_ + "-end", name_}) {
    const auto link = netlink::find_link(netlink_, end);
    if (!link) continue;
    id_ = link->port.id;
    if (link->port.up) continue;
    netlink::suppress_link_local(batch, id_);
    constexpr unsigned kFlags = IFF_UP | IFF_NOARP;
    batch.add(RTM_SETLINK, 0,
              ifinfomsg{.ifi_index = static_cast<int>(raw(id_)), .ifi_flags = kFlags, .ifi_change = kFlags});
  }
  netlink_.require(batch, "cannot set up " + name_);
}

}  // namespace sb::bpf
