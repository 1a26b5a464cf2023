#include "libcore/runtime/driver.hpp"

#include <sys/random.h>

#include <thread>

#include "libcore/runtime/identity.hpp"
#include "libcore/runtime/log.hpp"
#include "libcore/types/units.hpp"

namespace sb {
namespace {

constexpr size_t kFramesPerTurn = 128;
constexpr Duration kRouteReadDelay = 50ms;
constexpr Duration kLateEnoughToWarn = 200ms;
constexpr int kFarewells = 3;

template <typename Plain>
Plain random_bits() {
  Plain value{};
  os::check(getrandom(&value, sizeof value, 0), "cannot get random bytes");
  return value;
}

Epoch new_epoch() {
  // The low bits are random, so that two daemons never share an epoch.
  const auto nanoseconds =
      static_cast<uint64_t>(Duration(std::chrono::system_clock::now().time_since_epoch()).count());
  return Epoch{nanoseconds ^ (random_bits<uint32_t>() & 0xfffff)};
}

// What cannot change within a run.
auto foundations_of(const CommonSettings& settings) {
  return std::tuple(settings.router_id, settings.dataplane, settings.max_labels, settings.native_header,
                    settings.multipath, settings.nexthop_compat, settings.keys.empty());
}

}  // namespace

Driver::Driver(const Daemon& daemon, EventLoop& loop, RunDirectory& directory, Management& management,
               Committer* committer)
    : daemon_(&daemon),
      loop_(loop),
      directory_(directory),
      management_(management),
      committer_(committer),
      router_id_(settings().router_id ? *settings().router_id : default_router_id(monitor_)),
      state_(settings().state_dir, daemon.description().name),
      ports_(loop, monitor_, daemon.description().allocation, *this),
      engine_(start_engine()),
      stand_in_([this] {
        for (const output::Frame& hello : engine_->make_hellos(EventLoop::now())) ports_.send_aside(hello);
      }) {}

std::unique_ptr<Engine> Driver::start_engine() {
  if (daemon_->description().forwards) forwarding_.emplace(*daemon_, fib_);
  return daemon_->start({fib_, router_id_, new_epoch(), EventLoop::now(), state_.load(),
                         forwarding_ ? forwarding_->plane().large_frames() : LargeFrames::any,
                         committer_ != nullptr ? &committer_->open_journal() : nullptr, this});
}

Driver::~Driver() {
  loop_.cancel_wake();
  loop_.unwatch(monitor_.fd());
  if (committer_ != nullptr) loop_.unwatch(committer_->fd());
  if (route_watcher_) loop_.unwatch(route_watcher_->fd());
  for (const os::SocketAddress& address : listeners_) loop_.stop_listening(address);
  for (const StreamId stream : streams_) loop_.close(stream);
}

void Driver::start() {
  send_outputs();  // Such as where it listens, which may fail.
  write_log(LogLevel::info, fmt::format("router {} started", to_string(router_id_)));
  if (forwarding_) forwarding_->start(engine_, EventLoop::now());
  apply_settings();
  if (ports_.next_deadline() == kNever && !settings().interfaces.empty())
    write_log(LogLevel::warning, "no interface matches --interface yet; waiting for one");
  if (settings().keys.empty() && !settings().interfaces.empty())
    write_log(LogLevel::warning, "anybody on these links can change the routes; add --key-file");
  loop_.watch(monitor_.fd(), [this] { handle_link_events(); });
  if (committer_ != nullptr) {
    loop_.watch(committer_->fd(), [this] {
      for (const Output& output : committer_->take_released()) dispatch(output);
    });
  }
  settle();
}

bool Driver::update(const Daemon& next) {
  if (foundations_of(next.common()) != foundations_of(settings()) ||
      !next.update(engine_.lock().get(), *daemon_, EventLoop::now())) {
    return false;
  }
  daemon_ = &next;
  apply_settings();
  settle();
  return true;
}

bool Driver::is_same_router(const CommonSettings& next) const {
  return next.router_id.value_or(router_id_) == router_id_ && next.dataplane == settings().dataplane &&
         next.keys.empty() == settings().keys.empty();
}

void Driver::apply_settings() {
  engine_->handle_link_settings(
      {settings().hello_interval, settings().longest_damping, settings().keys, random_bits<wire::Key>()},
      EventLoop::now());
  if (forwarding_) forwarding_->set_addresses(local_addresses(monitor_, settings().announce));
  ports_.review_all();
  if (settings().watches_kernel_routes && !route_watcher_) {
    loop_.watch(route_watcher_.emplace(daemon_->description().allocation.route_protocol()).fd(), [this] {
      route_watcher_->discard_events();
      read_routes_soon();
      settle();
    });
  }
  if (route_watcher_) read_routes_at_ = EventLoop::now();
}

void Driver::stop() { say_farewell(&Engine::handle_stop); }

void Driver::hand_over(bool waits) {
  if (!forwarding_ || !forwarding_->plane().leave_in_place()) {
    stop();
  } else if (waits) {
    say_farewell(&Engine::begin_hold);
  } else {
    engine_->begin_hold(EventLoop::now());
    send_outputs();
  }
}

// The FIB is no longer applied, so packets are forwarded as before while the neighbours turn away.
void Driver::say_farewell(void (Engine::*say)(Instant)) {
  for (int i = 0; i < kFarewells && !ports_.open_ports().empty(); ++i) {
    (engine_.lock().get().*say)(EventLoop::now());
    send_outputs();
    std::this_thread::sleep_for(kFarewellTime / kFarewells);
  }
}

void Driver::add_status(Table& status) const {
  if (forwarding_) forwarding_->add_status(status);
}

Counters Driver::counters() const {
  Counters counters = forwarding_ ? forwarding_->plane().counters() : Counters{};
  counters["stalls"] = stalls_;
  counters["stand_in_hellos"] = stand_in_.turns();
  counters["netlink_overflows"] = monitor_.overflows();
  return counters;
}

std::optional<Traffic> Driver::label_traffic(Label label) const {
  return forwarding_ ? forwarding_->plane().label_traffic(label) : std::nullopt;
}

std::optional<Policed> Driver::group_traffic(GroupId group) const {
  return forwarding_ ? forwarding_->plane().group_traffic(group) : std::nullopt;
}

void Driver::port_changed(const Port& port) {
  engine_->handle_port(port, EventLoop::now());
  follow_fib();  // First, because this is what moves traffic off a dead link.
  if (forwarding_) forwarding_->plane().set_port(port);
}

void Driver::port_gone(PortId port) {
  engine_->handle_port_gone(port, EventLoop::now());
  follow_fib();
  if (forwarding_) forwarding_->plane().remove_port(port);
}

void Driver::frames_waiting(PortId port) {
  receive_frames(port, kFramesPerTurn);
  settle();
}

void Driver::receive_frames(PortId port, size_t limit) {
  ports_.receive(port, limit, [&](const MacAddress& from, ByteView payload) {
    engine_->handle_frame(port, from, payload, EventLoop::now());
  });
}

void Driver::handle_link_events() {
  const auto changes = monitor_.read();
  for (const auto& [id, link] : changes.links) ports_.handle_link(id, link);
  if (changes.addresses) {
    if (forwarding_) forwarding_->set_addresses(local_addresses(monitor_, settings().announce));
    ports_.review_all();
  }
  read_routes_soon();
  settle();
}

void Driver::read_routes_soon() {
  if (route_watcher_) read_routes_at_ = std::min(read_routes_at_, EventLoop::now() + kRouteReadDelay);
}

void Driver::handle_timer() {
  handle_engine_deadline();
  ports_.handle_deadline(EventLoop::now());
  state_.handle_deadline(EventLoop::now());
  if (route_watcher_ && read_routes_at_ <= EventLoop::now()) {
    read_routes_at_ = kNever;
    const auto routes = route_watcher_->read(monitor_);
    engine_->handle_kernel_routes(routes, EventLoop::now());
  }
  settle();
  if (forwarding_ && forwarding_->patrol(engine_, EventLoop::now())) settle();
}

void Driver::handle_engine_deadline() {
  const Duration late = EventLoop::now() - std::exchange(wakes_by_, kNever);
  if (late > kLateEnoughToWarn) {
    ++stalls_;
    write_log(
        LogLevel::warning,
        fmt::format("this process stalled: a timer ran {} late, which is not held against the neighbours",
                    to_string(late)));
  }
  if (engine_->poll_deadline() > EventLoop::now()) return;
  // After a stall, hellos may be waiting that would otherwise count as missed.
  if (late > 1ms) {
    for (const PortId port : ports_.open_ports()) receive_frames(port, 8 * kFramesPerTurn);
  }
  engine_->handle_deadline(EventLoop::now());
}

void Driver::follow_fib() {
  if (forwarding_) {
    forwarding_->follow(engine_, EventLoop::now());
  } else {
    fib_.take_changes();
  }
}

void Driver::settle() {
  follow_fib();
  send_outputs();
  const Instant hellos_due = engine_->hellos_due();
  stand_in_.expect_hellos(hellos_due, settings().hello_interval);
  const Instant deadline =
      std::min({engine_->poll_deadline(), read_routes_at_, ports_.next_deadline(), state_.next_deadline(),
                forwarding_ ? forwarding_->next_deadline() : kNever});
  if (deadline >= wakes_by_) return;
  // A deadline in the past only means "at once", unless it is that of the hellos.
  wakes_by_ = std::max(deadline, std::min(EventLoop::now(), hellos_due));
  loop_.wake_by(deadline, [this] { handle_timer(); });
}

void Driver::send_outputs() {
  if (committer_ != nullptr) committer_->submit();
  while (const auto output = engine_->poll_output(EventLoop::now())) {
    if (committer_ == nullptr || !committer_->hold(*output)) dispatch(*output);
  }
}

void Driver::dispatch(const Output& output) {
  std::visit([this](const auto& each) { carry_out(each); }, output);
}

void Driver::carry_out(const output::Listen& listen) {
  if (const auto* local = std::get_if<LocalEndpoint>(&listen.endpoint)) {
    directory_.listen(loop_, settings().run_dir + "/" + local->name, stream_handlers());
  } else {
    loop_.listen(address_of(listen.endpoint), stream_handlers());
  }
  listeners_.push_back(address_of(listen.endpoint));
}

void Driver::carry_out(const output::Connect& connect) {
  streams_.insert(connect.stream);
  loop_.connect(connect.stream, address_of(connect.endpoint), stream_handlers());
}

void Driver::carry_out(const output::Close& close) {
  streams_.erase(close.stream);
  loop_.close(close.stream);
}

void Driver::carry_out(const output::Log& log) { write_log(log.level, log.text); }

os::SocketAddress Driver::address_of(const Endpoint& endpoint) const {
  if (const auto* tcp = std::get_if<TcpEndpoint>(&endpoint))
    return os::SocketAddress::ip(tcp->address, tcp->port, tcp->scope);
  return os::SocketAddress::local(settings().run_dir + "/" + std::get<LocalEndpoint>(endpoint).name);
}

EventLoop::StreamHandlers Driver::stream_handlers() {
  const auto opened = [this](StreamId stream) {
    streams_.insert(stream);
    engine_->handle_stream_opened(stream, loop_.caller_of(stream), EventLoop::now());
    settle();
  };
  const auto data = [this](StreamId stream, ByteView bytes) {
    engine_->handle_stream_data(stream, bytes, EventLoop::now());
    settle();
  };
  const auto closed = [this](StreamId stream) {
    streams_.erase(stream);
    engine_->handle_stream_closed(stream, EventLoop::now());
    settle();
  };
  return {opened, data, closed};
}

}  // namespace sb
