#include "libcore/dataplane/bpf/object.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include <cstring>

#include "libcore/dataplane/bpf/maps.h"

namespace sb::bpf {
namespace {

// An error is one line, unless a developer asks for the verifier's log.
void silence_libbpf() {
  if (secure_getenv("SWITCHBACK_BPF_LOG") == nullptr) libbpf_set_print(nullptr);
}

bpf_tc_hook hook_of(PortId port, devices::Side side) {
  return {.sz = sizeof(bpf_tc_hook),
          .ifindex = static_cast<int>(raw(port)),
          .attach_point = side == devices::Side::ingress ? BPF_TC_INGRESS : BPF_TC_EGRESS};
}

bpf_tc_opts place_of(const Allocation& owner, uint32_t handle) {
  bpf_tc_opts options;
  std::memset(&options, 0, sizeof options);  // libbpf checks the padding.
  options.sz = sizeof options;
  options.handle = handle;
  options.priority = owner.route_protocol();
  return options;
}

}  // namespace

int Map::update(const void* key, const void* entry) const {
  return -bpf_map_update_elem(fd_, key, entry, BPF_ANY);
}
bool Map::lookup(const void* key, void* entry) const { return bpf_map_lookup_elem(fd_, key, entry) == 0; }
void Map::remove(const void* key) const { bpf_map_delete_elem(fd_, key); }

Object::Object(std::span<const unsigned char> file, const LabelRange& labels,
               const std::map<std::string, uint32_t>& sizes)
    : object_(nullptr, bpf_object__close) {
  silence_libbpf();
  object_.reset(bpf_object__open_mem(file.data(), file.size(), nullptr));
  if (!object_) throw os::system_error("cannot read the eBPF programs");
  const sb_config config{labels.first, labels.count};
  for (bpf_map* map = bpf_object__next_map(object_.get(), nullptr); map != nullptr;
       map = bpf_object__next_map(object_.get(), map)) {
    const std::string name = bpf_map__name(map);
    if (name.ends_with(".rodata")) bpf_map__set_initial_value(map, &config, sizeof config);
    if (sizes.contains(name)) bpf_map__set_max_entries(map, sizes.at(name));
  }
  const int error = -bpf_object__load(object_.get());
  if (error == EPERM)
    throw Error("eBPF is not permitted; run as root, or grant CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN");
  if (error != 0) throw os::system_error("the kernel refuses the eBPF programs", error);
}

Map Object::map(const std::string& name) const {
  return Map(
      os::check(bpf_object__find_map_fd_by_name(object_.get(), name.c_str()), "an eBPF map is missing"));
}

Drops Object::drops() const {
  static_assert(SB_DROP_KINDS == raw(Drop::count) && SB_TOO_BIG == raw(Drop::too_big));
  Drops drops{};
  for (uint32_t kind = 0; kind < drops.size(); ++kind)
    drops[kind] = map("drops").get<uint64_t>(kind).value_or(0);
  return drops;
}

int Object::program(const std::string& name) const {
  return bpf_program__fd(bpf_object__find_program_by_name(object_.get(), name.c_str()));
}

Filter::Filter(PortId port, devices::Side side, int program, const Allocation& owner, uint32_t handle)
    : port_(port), side_(side), program_(program), owner_(owner), handle_(handle) {
  if (const int error = attach(); error != 0) throw os::system_error("cannot attach an eBPF filter", error);
}

Filter::~Filter() {
  if (!stays_) remove(port_, side_, owner_, handle_);
}

int Filter::attach() {
  const bpf_tc_hook hook = hook_of(port_, side_);
  bpf_tc_opts options = place_of(owner_, handle_);
  options.prog_fd = program_;
  options.flags = BPF_TC_F_REPLACE;
  const int error = -bpf_tc_attach(&hook, &options);
  program_id_ = options.prog_id;
  return error;
}

bool Filter::is_attached() const {
  const bpf_tc_hook hook = hook_of(port_, side_);
  bpf_tc_opts options = place_of(owner_, handle_);
  return bpf_tc_query(&hook, &options) == 0 && options.prog_id == program_id_;
}

void Filter::remove(PortId port, devices::Side side, const Allocation& owner, uint32_t handle) {
  silence_libbpf();
  const bpf_tc_hook hook = hook_of(port, side);
  const bpf_tc_opts options = place_of(owner, handle);
  bpf_tc_detach(&hook, &options);  // Fails if the port is gone, which is as good.
}

}  // namespace sb::bpf
