#include "libcore/runtime/port_keeper.hpp"

#include "libcore/link/neighbor_table.hpp"
#include "libcore/runtime/log.hpp"

namespace sb {
namespace {

constexpr Duration kPortWorkPerTurn = 2ms;
constexpr Duration kPortRetryInterval = 1s;

}  // namespace

PortKeeper::PortKeeper(EventLoop& loop, netlink::LinkMonitor& monitor, const Allocation& allocation,
                       Observer& observer)
    : loop_(loop), monitor_(monitor), allocation_(allocation), observer_(observer) {}

PortKeeper::~PortKeeper() {
  for (auto& [id, open] : ports_) {
    loop_.unwatch(open.socket.fd());
    disposal_.add(std::move(open.socket));
  }
}

std::optional<Port> PortKeeper::wanted_port(const std::optional<netlink::Link>& link) const {
  if (!link || !link->is_ethernet || link->has_master) return std::nullopt;
  Port port = link->port;
  port.link_local = monitor_.link_local(port.id);
  return observer_.admits(port) ? std::optional(port) : std::nullopt;
}

void PortKeeper::handle_link(PortId id, const std::optional<netlink::Link>& link) {
  const std::optional<Port> wanted = wanted_port(link);
  const auto open = ports_.find(id);
  if (open == ports_.end()) {
    if (wanted) {
      queue_.insert(id);
    } else {
      queue_.erase(id);
      failed_.erase(id);
    }
  } else if (wanted && open->second.socket.is_bound()) {
    change(open->second, *wanted);
  } else {
    queue_.insert(id);
    Port dead = open->second.port;
    dead.up = false;
    change(open->second, dead);
  }
}

void PortKeeper::review_all() {
  for (const auto& [id, link] : monitor_.links()) handle_link(id, link);
}

void PortKeeper::handle_deadline(Instant now) {
  if (retry_at_ <= now) {
    retry_at_ = kNever;
    queue_.insert(failed_.begin(), failed_.end());
  }
  while (!queue_.empty() && EventLoop::now() < now + kPortWorkPerTurn)
    settle_port(queue_.extract(queue_.begin()).value());
}

void PortKeeper::settle_port(PortId id) {
  const auto link = monitor_.links().find(id);
  const auto wanted =
      wanted_port(link != monitor_.links().end() ? std::optional(link->second) : std::nullopt);
  // An interface that has taken the index of a vanished one needs a socket of its own.
  if (ports_.contains(id) && (!wanted || !ports_.at(id).socket.is_bound())) close(id);
  if (!wanted) return;
  try {
    if (!ports_.contains(id)) {
      FrameSocket socket(id, allocation_);
      const std::scoped_lock lock(mutex_);
      const auto added = ports_.emplace(id, OpenPort{{}, std::move(socket)}).first;
      loop_.watch(added->second.socket.fd(), [this, id] { observer_.frames_waiting(id); });
    }
    change(ports_.at(id), *wanted);
  } catch (const Error& error) {
    fail(*wanted, error);
  }
}

void PortKeeper::change(OpenPort& open, const Port& port) {
  std::unique_lock lock(mutex_);
  const Port before = std::exchange(open.port, port);
  lock.unlock();
  if (before == port) return;
  if (port.mtu < NeighborTable::kMinMtu && port.mtu != before.mtu) {
    write_log(LogLevel::warning,
              fmt::format("the MTU of {0} is too small; run: ip link set {0} mtu 1500", port.name));
  }
  try {
    observer_.port_changed(port);
    failed_.erase(port.id);
  } catch (const Error& error) {
    fail(port, error);
  }
}

void PortKeeper::fail(const Port& port, const Error& error) {
  close(port.id);
  if (!netlink::find_link(monitor_.queries(), port.id)) return;  // We are about to hear that it is gone.
  retry_at_ = std::min(retry_at_, EventLoop::now() + kPortRetryInterval);
  if (failed_.insert(port.id).second)
    write_log(LogLevel::warning, fmt::format("cannot use {}: {}", port.name, error.what()));
}

void PortKeeper::close(PortId id) {
  std::unique_lock lock(mutex_);
  auto node = ports_.extract(id);
  lock.unlock();
  if (!node) return;
  loop_.unwatch(node.mapped().socket.fd());
  observer_.port_gone(id);
  disposal_.add(std::move(node.mapped().socket));
}

bool PortKeeper::put_on_wire(const OpenPort& open, const output::Frame& frame) const {
  const MacAddress* to = frame.to.mac();
  return open.socket.send(open.port.mac, to != nullptr ? *to : allocation_.multicast(), frame.payload);
}

void PortKeeper::send(const output::Frame& frame) {
  const auto found = ports_.find(frame.port);
  if (found == ports_.end()) return;
  OpenPort& open = found->second;
  const bool failed = !put_on_wire(open, frame);
  if (!std::exchange(open.send_failed, failed) && failed) monitor_.nudge(frame.port);
}

void PortKeeper::send_aside(const output::Frame& frame) {
  const std::scoped_lock lock(mutex_);
  const auto found = ports_.find(frame.port);
  if (found != ports_.end()) put_on_wire(found->second, frame);
}

void PortKeeper::receive(PortId id, size_t limit, const FrameSocket::Reader& reader) const {
  ports_.at(id).socket.receive(limit, reader);
}

std::vector<PortId> PortKeeper::open_ports() const {
  std::vector<PortId> ids;
  ids.reserve(ports_.size());
  for (const auto& [id, open] : ports_) ids.push_back(id);
  return ids;
}

}  // namespace sb
