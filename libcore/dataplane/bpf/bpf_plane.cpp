#include "libcore/dataplane/bpf/bpf_plane.hpp"

#include <bpf/bpf.h>
#include <linux/if.h>
#include <linux/pkt_cls.h>

#include "embedded/forward.hpp"
#include "libcore/dataplane/bpf/limits.hpp"
#include "libcore/dataplane/bpf/maps.h"
#include "libcore/dataplane/bpf/object.hpp"
#include "libcore/dataplane/device_routes.hpp"
#include "libcore/dataplane/host_settings.hpp"
#include "libcore/netlink/links.hpp"

namespace sb {
namespace {

static_assert(SB_MAX_HOPS == kMaxHops && SB_MAX_PUSH == LabelStack::kMaxDepth);
static_assert(SB_UP == raw(Liveness::up) && SB_SUSPECT == raw(Liveness::suspect));

constexpr uint32_t kMaxAdjacencies = 4096;

sb_entry entry_of(const Hops& hops) {
  sb_entry entry{.hop_count = static_cast<uint32_t>(std::min(hops.size(), kMaxHops))};
  for (size_t i = 0; i < entry.hop_count; ++i) {
    sb_hop& hop = entry.hops[i];
    hop.adjacency = raw(hops[i].via);
    for (const Label label : hops[i].labels) hop.labels[hop.depth++] = raw(label);
  }
  return entry;
}

sb_prefix key_of(const Prefix& prefix) {
  sb_prefix key{.bits = 32U + prefix.length, .family = raw(prefix.address.family)};
  std::ranges::copy(prefix.address.bytes, key.address);
  return key;
}

// Removing a label leans on how the kernel treats VLAN tags, so a real frame goes through the loaded program.
void run_self_test(const bpf::Object& object, Label label) {
  const bpf::Map labels = object.map("labels");
  labels.set(label, entry_of({{kThisRouter, {}}}));
  Bytes frame(12, '\0');  // The loopback device, on which the test runs, has an all-zero MAC.
  Bytes expected = frame;
  append_big_endian<uint16_t>(frame, 0x8847);
  append_big_endian(frame, LabelEntry::of(label, 9, false).bits);
  append_big_endian(frame, LabelEntry::of(label, 64, true).bits);
  Bytes packet(48, '\x11');
  packet[0] = '\x60';
  frame += packet;
  append_big_endian<uint16_t>(expected, 0x86dd);
  packet[7] = 9;
  expected += packet;

  Bytes result(256, '\0');
  bpf_test_run_opts run;
  std::memset(&run, 0, sizeof run);  // libbpf checks the padding.
  run.sz = sizeof run;
  run.data_in = frame.data();
  run.data_size_in = static_cast<uint32_t>(frame.size());
  run.data_out = result.data();
  run.data_size_out = static_cast<uint32_t>(result.size());
  os::check(bpf_prog_test_run_opts(object.program("sb_switch"), &run), "cannot run the eBPF self-test");
  labels.erase(label);
  if (run.retval != TC_ACT_OK || result.substr(0, run.data_size_out) != expected) {
    throw Error("the eBPF self-test failed: this kernel does not pop labels as expected");
  }
}

bpf::Object load_forwarder(const DataplaneSettings& settings) {
  bpf::Object object(embedded::kForward, settings.allocation.labels,
                     {{"labels", settings.max_labels},
                      {"groups", settings.max_labels / 4},
                      {"limits", settings.max_labels / 4},
                      {"adjacencies", kMaxAdjacencies}});
  run_self_test(object, Label{settings.allocation.labels.first});
  return object;
}

// Routes need a device to lead to, and it cannot be the loopback: the kernel turns IPv6 routes to that one
// into rejections. A veth pair outlives a crash, so forwarding does too. No packet ever reaches its far end.
class EntryDevice {
 public:
  explicit EntryDevice(const std::string& name) {
    netlink::Batch batch;
    if (const auto stale = netlink::find_link(netlink_, name)) netlink::delete_link(batch, stale->port.id);
    netlink::add_veth(batch, {name}, {name + "-end"}, 65535);
    netlink_.require(batch, "cannot create " + name);
    for (const std::string& end : {name + "-end", name}) {
      id_ = netlink::find_link(netlink_, end).value_or(netlink::Link{}).port.id;
      netlink::suppress_link_local(batch, id_);
      constexpr unsigned kFlags = IFF_UP | IFF_NOARP;
      batch.add(
          RTM_SETLINK, 0,
          ifinfomsg{.ifi_index = static_cast<int>(raw(id_)), .ifi_flags = kFlags, .ifi_change = kFlags});
    }
    netlink_.require(batch, "cannot set up " + name);
  }
  EntryDevice(const EntryDevice&) = delete;
  EntryDevice& operator=(const EntryDevice&) = delete;
  ~EntryDevice() {
    netlink::Batch batch;
    netlink::delete_link(batch, id_);
    netlink_.send(batch);
  }

  PortId id() const { return id_; }

 private:
  netlink::Socket netlink_;
  PortId id_{};
};

class BpfPlane final : public Dataplane {
 public:
  BpfPlane(const DataplaneSettings& settings, const Fib& fib)
      : Dataplane(fib),
        settings_(settings),
        object_(load_forwarder(settings)),
        host_(settings),
        device_(settings.device_name()),
        routes_(settings, fib, device_.id()) {
    host_.enable_forwarding();
    host_.add_clsact(device_.id());
    entry_filter_.emplace(device_.id(), bpf::Filter::Direction::egress, object_.program("sb_enter"),
                          settings.allocation);
  }

  void set_port(const Port& port) override {
    const auto [slot, added] = ports_.try_emplace(port.id);
    if (added) {
      host_.disable_reverse_path_filter(port.name);
      host_.add_clsact(port.id);
      slot->second.filter.emplace(port.id, bpf::Filter::Direction::ingress, object_.program("sb_switch"),
                                  settings_.allocation);
    }
    slot->second.port = port;
    for (const auto& [id, adjacency] : fib().adjacencies.entries()) {
      if (adjacency.port == port.id) write_adjacency(id);
    }
  }

  void remove_port(PortId port) override { ports_.erase(port); }
  void set_addresses(const LocalAddresses& addresses) override { routes_.set_addresses(addresses); }

  // Whatever is named comes before what names it, and goes after.
  void apply(const FibChanges& changes) override {
    for (const AdjacencyId id : changes.adjacencies) write_adjacency(id);
    for (const Label label : changes.labels) write_label(label);
    for (const GroupId id : changes.groups) {
      if (const Group* group = fib().groups.find(id)) write_group(id, *group);
    }
    for (const Prefix& prefix : changes.routes) {
      if (const GroupId* id = fib().routes().find(prefix)) note(prefixes_.set(key_of(prefix), *id));
    }
    routes_.apply(changes);
    for (const Prefix& prefix : changes.routes) {
      if (fib().routes().find(prefix) == nullptr) prefixes_.erase(key_of(prefix));
    }
    for (const GroupId id : changes.groups) {
      if (fib().groups.find(id) == nullptr) erase_group(id);
    }
    if (const int error = std::exchange(last_error_, 0); error != 0) {
      settings_.warn(error == E2BIG ? "an eBPF table is full; raise --max-labels"
                                    : os::system_error("cannot write an eBPF table", error).what());
    }
  }

  LargeFrames large_frames() const override { return LargeFrames::any; }
  Counters counters() const override { return name_counters(object_.drops(), errors_ + routes_.errors()); }

  std::optional<Traffic> label_traffic(Label label) const override {
    const auto entry = labels_.get<sb_entry>(label);
    return entry ? std::optional(Traffic{entry->packets, entry->bytes}) : std::nullopt;
  }
  std::optional<Policed> group_traffic(GroupId group) const override { return limits_.traffic(group); }

 private:
  struct Attached {
    Port port;
    std::optional<bpf::Filter> filter;
  };

  void note(int error) {
    if (error == 0) return;
    last_error_ = error;
    ++errors_;
  }

  void write_adjacency(AdjacencyId id) {
    const Adjacency* adjacency = fib().adjacencies.find(id);
    const auto attached = adjacency != nullptr ? ports_.find(adjacency->port) : ports_.end();
    if (attached == ports_.end() || adjacency->liveness == Liveness::down) {
      adjacencies_.erase(id);
      return;
    }
    const Port& port = attached->second.port;
    if (adjacency->large_frames != LargeFrames::any) host_.limit_to_wire_size_frames(port.id);
    sb_adjacency entry{.ifindex = raw(port.id),
                       .mtu = port.mtu,
                       .liveness = raw(adjacency->liveness),
                       .reports_failure = port.has_queue ? uint16_t{0} : uint16_t{1}};
    std::ranges::copy(port.mac.bytes, std::ranges::copy(adjacency->mac.bytes, entry.macs).out);
    note(adjacencies_.set(id, entry));
  }

  void write_label(Label label) {
    const Hops* hops = fib().labels.find(label);
    if (hops == nullptr) {
      labels_.erase(label);
      return;
    }
    sb_entry entry = entry_of(*hops);
    const Traffic so_far = label_traffic(label).value_or(Traffic{});
    entry.packets = so_far.packets;
    entry.bytes = so_far.bytes;
    note(labels_.set(label, entry));
  }

  void write_group(GroupId id, const Group& group) {
    if (group.limit) {
      note(limits_.set(id, *group.limit));
    } else {
      limits_.erase(id);
    }
    for (const auto& [dscp, hops] : group.classes)
      note(groups_.set(sb_group{raw(id), raw(dscp)}, entry_of(hops)));
    sb_entry entry = entry_of(group.hops);
    entry.has_classes = group.classes.empty() ? 0 : 1;
    entry.has_limit = group.limit ? 1 : 0;
    note(groups_.set(sb_group{raw(id), SB_ANY_DSCP}, entry));
    erase_classes_except(id, group.classes);
    for (const auto& [dscp, hops] : group.classes) classes_.emplace(id, dscp);
  }

  void erase_group(GroupId id) {
    groups_.erase(sb_group{raw(id), SB_ANY_DSCP});
    limits_.erase(id);
    erase_classes_except(id, {});
  }

  void erase_classes_except(GroupId id, const std::map<Dscp, Hops>& kept) {
    for (auto it = classes_.lower_bound({id, Dscp{}}); it != classes_.end() && it->first == id;) {
      if (!kept.contains(it->second)) groups_.erase(sb_group{raw(id), raw(it->second)});
      it = classes_.erase(it);
    }
  }

  DataplaneSettings settings_;
  bpf::Object object_;
  bpf::Map adjacencies_ = object_.map("adjacencies");
  bpf::Map labels_ = object_.map("labels");
  bpf::Map groups_ = object_.map("groups");
  bpf::Map prefixes_ = object_.map("prefixes");
  bpf::Limits limits_{object_};
  HostSettings host_;
  EntryDevice device_;
  std::optional<bpf::Filter> entry_filter_;
  DeviceRoutes routes_;
  std::map<PortId, Attached> ports_;
  std::set<std::pair<GroupId, Dscp>> classes_;
  int last_error_ = 0;
  uint64_t errors_ = 0;
};

}  // namespace

std::unique_ptr<Dataplane> open_bpf_plane(const DataplaneSettings& settings, const Fib& fib) {
  return std::make_unique<BpfPlane>(settings, fib);
}

}  // namespace sb
