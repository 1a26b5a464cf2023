#include "libcore/runtime/runtime.hpp"

#include <csignal>
#include <random>

#include "libcore/os/program.hpp"
#include "libcore/runtime/committer.hpp"
#include "libcore/runtime/event_loop.hpp"
#include "libcore/runtime/frame_socket.hpp"
#include "libcore/runtime/identity.hpp"
#include "libcore/runtime/log.hpp"
#include "libcore/runtime/management.hpp"
#include "libcore/runtime/route_watcher.hpp"
#include "libcore/types/units.hpp"
#include "libcore/wire/envelope.hpp"

namespace sb {
namespace {

constexpr size_t kFramesPerTurn = 128;
constexpr Duration kDropPollInterval = 1s;
constexpr Duration kRouteReadDelay = 50ms;
constexpr Duration kLateEnoughToWarn = 200ms;

Epoch new_epoch() {
  // The low bits are random, so that two daemons never share an epoch.
  const auto nanoseconds =
      static_cast<uint64_t>(Duration(std::chrono::system_clock::now().time_since_epoch()).count());
  return Epoch{nanoseconds ^ (std::random_device()() & 0xfffff)};
}

// Drives one engine from real sockets and the real clock, in the order that engine.hpp lays down.
class Runtime final : public Managed {
 public:
  Runtime(const Daemon& daemon, Invocation invocation, const LedgerOpener& open_ledger)
      : daemon_(daemon),
        description_(daemon.description()),
        settings_(daemon.common()),
        directory_(settings_.run_dir, description_.name),
        management_(loop_, directory_, *this, std::move(invocation)) {
    if (!settings_.interfaces.empty())
      os::open_socket(AF_PACKET, SOCK_RAW);  // Fail now if it is not permitted.
    const RouterId router_id = settings_.router_id ? *settings_.router_id : default_router_id(monitor_);
    if (open_ledger) keep_ledger(open_ledger);
    if (description_.forwards) {
      dataplane_ = open_dataplane(settings_.dataplane,
                                  {description_.allocation, settings_.run_dir, settings_.max_labels,
                                   [](const std::string& text) { write_log(LogLevel::warning, text); },
                                   settings_.native_header, settings_.multipath, settings_.nexthop_compat},
                                  fib_);
    }
    engine_ = daemon.start({fib_, router_id, new_epoch(), EventLoop::now(),
                            os::exists(state_path()) ? os::read_file(state_path()) : "",
                            dataplane_.plane ? dataplane_.plane->large_frames() : LargeFrames::any,
                            committer_ ? &committer_->open_journal() : nullptr, this});
    write_log(LogLevel::info,
              fmt::format(
                  "router {} started{}", to_string(router_id),
                  dataplane_.plane ? fmt::format(" on the {} data plane", to_string(dataplane_.kind)) : ""));
  }

  void run() {
    update_addresses();
    for (const auto& [id, link] : monitor_.links()) update_port(id, link);
    if (ports_.empty() && !settings_.interfaces.empty()) {
      write_log(LogLevel::warning, "no interface matches --interface yet; waiting for one");
    }
    loop_.watch(monitor_.fd(), [this] { handle_link_events(); });
    if (settings_.watches_kernel_routes) {
      loop_.watch(route_watcher_.emplace(description_.allocation.route_protocol()).fd(), [this] {
        route_watcher_->discard_events();
        read_routes_soon();
        settle();
      });
      read_routes_at_ = EventLoop::now();
    }
    settle();
    loop_.run();
    write_log(LogLevel::info, "stopping");
  }

  const Daemon& daemon() const override { return daemon_; }
  Engine& engine() override { return *engine_; }
  void add_status(Table& status) const override {
    status.field("version", SWITCHBACK_VERSION);
    if (dataplane_.plane)
      status.field("dataplane", to_string(dataplane_.kind)).field("dataplane_reason", dataplane_.reason);
  }
  Counters counters() const override { return dataplane_.plane ? dataplane_.plane->counters() : Counters{}; }
  std::optional<Traffic> label_traffic(Label label) const override {
    return dataplane_.plane ? dataplane_.plane->label_traffic(label) : std::nullopt;
  }
  std::optional<Policed> group_traffic(GroupId group) const override {
    return dataplane_.plane ? dataplane_.plane->group_traffic(group) : std::nullopt;
  }

 private:
  struct OpenPort {
    Port port;
    FrameSocket socket;
    bool send_failed = false;
  };

  std::string state_path() const {
    return fmt::format("{}/{}.state", settings_.state_dir, description_.name);
  }

  void keep_ledger(const LedgerOpener& open_ledger) {
    os::make_directories(settings_.state_dir);
    committer_.emplace(open_ledger(fmt::format("{}/{}.db", settings_.state_dir, description_.name)));
    loop_.watch(committer_->fd(), [this] {
      for (const Output& output : committer_->take_released())
        std::visit([this](const auto& each) { carry_out(each); }, output);
    });
  }

  void handle_link_events() {
    const auto changes = monitor_.read();
    for (const auto& [id, link] : changes.links) update_port(id, link);
    if (changes.addresses) {
      update_addresses();
      for (const auto& [id, link] : monitor_.links()) {
        if (ports_.contains(id)) update_port(id, link);
      }
    }
    read_routes_soon();
    settle();
  }

  void read_routes_soon() {
    if (route_watcher_) read_routes_at_ = std::min(read_routes_at_, EventLoop::now() + kRouteReadDelay);
  }

  void update_addresses() {
    if (dataplane_.plane) dataplane_.plane->set_addresses(local_addresses(monitor_, settings_.announce));
  }

  void update_port(PortId id, std::optional<netlink::Link> link) {
    if (!link || !link->is_ethernet || link->has_master || !settings_.admit(link->port)) {
      close_port(id);
      return;
    }
    link->port.link_local = monitor_.link_local(id);
    try {
      auto found = ports_.find(id);
      if (found == ports_.end()) {
        found = ports_.emplace(id, OpenPort{{}, FrameSocket(id, description_.allocation)}).first;
        loop_.watch(found->second.socket.fd(), [this, id] {
          receive_frames(ports_.at(id), kFramesPerTurn);
          settle();
        });
      }
      if (std::exchange(found->second.port, link->port) == link->port) return;
      engine_->handle_port(link->port, EventLoop::now());
      apply_fib();  // First, because this is what moves traffic off a dead link.
      if (dataplane_.plane) dataplane_.plane->set_port(link->port);
    } catch (const Error& error) {
      write_log(LogLevel::warning, fmt::format("cannot use {}: {}", link->port.name, error.what()));
      close_port(id);
    }
  }

  void close_port(PortId id) {
    const auto node = ports_.extract(id);
    if (!node) return;
    loop_.unwatch(node.mapped().socket.fd());
    engine_->handle_port_gone(id, EventLoop::now());
    apply_fib();
    if (dataplane_.plane) dataplane_.plane->remove_port(id);
  }

  void receive_frames(const OpenPort& open, size_t limit) {
    open.socket.receive(limit, [&](const MacAddress& from, ByteView payload) {
      engine_->handle_frame(open.port.id, from, payload, EventLoop::now());
    });
  }

  void handle_timer() {
    if (const Instant deadline = engine_->poll_deadline(); deadline <= EventLoop::now()) {
      const Duration late = EventLoop::now() - deadline;
      if (late > kLateEnoughToWarn) {
        write_log(LogLevel::warning,
                  fmt::format("a timer ran {} late; the machine is overloaded", to_string(late)));
      }
      // After a stall, hellos may be waiting that would otherwise count as missed.
      if (late > 1ms) {
        for (const auto& [id, open] : ports_) receive_frames(open, 8 * kFramesPerTurn);
      }
      engine_->handle_deadline(EventLoop::now());
    }
    if (route_watcher_ && read_routes_at_ <= EventLoop::now()) {
      read_routes_at_ = kNever;
      const auto routes = route_watcher_->read(monitor_);
      engine_->handle_kernel_routes(routes, EventLoop::now());
    }
    if (dataplane_.plane && EventLoop::now() >= next_drop_poll_) {
      next_drop_poll_ = EventLoop::now() + kDropPollInterval;
      const uint64_t drops = counters()[counter_name(Drop::no_next_hop)];
      if (drops > drops_) engine_->handle_drops(drops - drops_, EventLoop::now());
      drops_ = drops;
    }
    settle();
  }

  void apply_fib() {
    if (!fib_.has_changes()) return;
    const FibChanges changes = fib_.take_changes();
    if (dataplane_.plane) dataplane_.plane->apply(changes);
  }

  void settle() override {
    apply_fib();
    if (committer_) committer_->submit();
    while (const auto output = engine_->poll_output(EventLoop::now())) {
      if (committer_ && committer_->hold(*output)) continue;
      std::visit([this](const auto& each) { carry_out(each); }, *output);
    }
    loop_.wake_by(std::min(engine_->poll_deadline(), read_routes_at_), [this] { handle_timer(); });
  }

  void carry_out(const output::Frame& frame) {
    OpenPort& open = ports_.at(frame.port);
    const bool failed = !open.socket.send(open.port.mac, frame.to, frame.payload);
    if (!std::exchange(open.send_failed, failed) && failed) monitor_.nudge(frame.port);
  }
  void carry_out(const output::CheckPort& check) { monitor_.nudge(check.port); }
  void carry_out(const output::Connect& connect) {
    loop_.connect(connect.stream, address_of(connect.endpoint), engine_streams());
  }
  void carry_out(const output::Listen& listen) {
    if (const auto* local = std::get_if<LocalEndpoint>(&listen.endpoint)) {
      directory_.listen(loop_, settings_.run_dir + "/" + local->name, engine_streams());
    } else {
      loop_.listen(address_of(listen.endpoint), engine_streams());
    }
  }
  void carry_out(const output::Write& write) { loop_.write(write.stream, write.data); }
  void carry_out(const output::Close& close) { loop_.close(close.stream); }
  void carry_out(const output::Answer& answer) { management_.handle(answer); }
  static void carry_out(const output::Log& log) { write_log(log.level, log.text); }
  void carry_out(const output::SaveState& save) const {
    try {
      os::make_directories(settings_.state_dir);
      os::replace_file(state_path(), save.state);
    } catch (const Error& error) {
      write_log(LogLevel::error, error.what());
    }
  }

  os::SocketAddress address_of(const Endpoint& endpoint) const {
    if (const auto* tcp = std::get_if<TcpEndpoint>(&endpoint))
      return os::SocketAddress::ip(tcp->address, tcp->port, tcp->scope);
    return os::SocketAddress::local(settings_.run_dir + "/" + std::get<LocalEndpoint>(endpoint).name);
  }

  EventLoop::StreamHandlers engine_streams() {
    return {.opened =
                [this](StreamId stream) {
                  engine_->handle_stream_opened(stream, loop_.caller_of(stream), EventLoop::now());
                  settle();
                },
            .data =
                [this](StreamId stream, ByteView data) {
                  engine_->handle_stream_data(stream, data, EventLoop::now());
                  settle();
                },
            .closed =
                [this](StreamId stream) {
                  engine_->handle_stream_closed(stream, EventLoop::now());
                  settle();
                }};
  }

  const Daemon& daemon_;
  Daemon::Description description_;
  CommonSettings settings_;
  RunDirectory directory_;
  netlink::LinkMonitor monitor_;
  std::optional<RouteWatcher> route_watcher_;
  Instant read_routes_at_ = kNever;
  std::map<PortId, OpenPort> ports_;
  std::optional<Committer> committer_;
  EventLoop loop_;
  Fib fib_;
  ChosenDataplane dataplane_;
  std::unique_ptr<Engine> engine_;
  Management management_;
  Instant next_drop_poll_;
  uint64_t drops_ = 0;
};

int run(Daemon& daemon, const std::function<std::unique_ptr<Daemon>()>& make_daemon,
        const LedgerOpener& open_ledger, int argc, char** argv) {
  return os::run_program(daemon.description().name, argc, argv, [&](const Words& arguments) {
    if (const auto text = daemon.configure(arguments)) {
      os::print(*text);
      return 0;
    }
    std::ignore = signal(SIGPIPE, SIG_IGN);
    std::ignore = signal(SIGHUP, SIG_IGN);
    start_logging(daemon.description().name, daemon.common().log_level);
    Runtime(daemon, {make_daemon, arguments}, open_ledger).run();
    return 0;
  });
}

}  // namespace

int run_daemon(const std::function<std::unique_ptr<Daemon>()>& make_daemon, int argc, char** argv) {
  return run(*make_daemon(), make_daemon, {}, argc, argv);
}

int run_daemon(const std::function<std::unique_ptr<Daemon>()>& make_daemon, const LedgerOpener& open_ledger,
               int argc, char** argv) {
  return run(*make_daemon(), make_daemon, open_ledger, argc, argv);
}

int run_daemon(Daemon& daemon, int argc, char** argv) { return run(daemon, {}, {}, argc, argv); }

}  // namespace sb
