#pragma once

#include "libcore/runtime/committer.hpp"
#include "libcore/runtime/forwarding.hpp"
#include "libcore/runtime/management.hpp"
#include "libcore/runtime/port_keeper.hpp"
#include "libcore/runtime/route_watcher.hpp"
#include "libcore/runtime/stand_in.hpp"
#include "libcore/runtime/state_file.hpp"

namespace sb {

// Drives one run of an engine from real sockets and the real clock, in the order that engine.hpp lays down.
class Driver final : public Host, private PortKeeper::Observer {
 public:
  // The committer is null unless the engine keeps a journal.
  Driver(const Daemon& daemon, EventLoop& loop, RunDirectory& directory, Management& management,
         Committer* committer);
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;
  ~Driver() override;

  SharedEngine& engine() { return engine_; }
  RouterId router_id() const { return router_id_; }
  void start();
  // Carries out whatever the last event made the engine want.
  void settle();
  // Returns false, having changed nothing, if these settings need a new run.
  bool update(const Daemon& next);

  // Whether the network would recognise a run with these settings as this router, restarted.
  bool is_same_router(const CommonSettings& next) const;

  // Each ends the run, and takes about this long to be sure that the neighbours have heard.
  static constexpr Duration kFarewellTime = 120ms;
  void stop();
  // Leaves the kernel forwarding for the next run. It is a stop if the data plane cannot do that.
  void hand_over(bool waits);

  void add_status(Table& status) const override;
  Counters counters() const override;
  std::optional<Traffic> label_traffic(Label label) const override;
  std::optional<Policed> group_traffic(GroupId group) const override;

 private:
  const CommonSettings& settings() const { return daemon_->common(); }
  bool admits(Port& port) const override { return settings().admit(port); }
  void port_changed(const Port& port) override;
  void port_gone(PortId port) override;
  void frames_waiting(PortId port) override;

  std::unique_ptr<Engine> start_engine();
  void apply_settings();
  void receive_frames(PortId port, size_t limit);
  void handle_link_events();
  void handle_timer();
  void handle_engine_deadline();
  void read_routes_soon();
  void follow_fib();
  void send_outputs();
  void say_farewell(void (Engine::*say)(Instant));

  void dispatch(const Output& output);
  void carry_out(const output::Frame& frame) { ports_.send(frame); }
  void carry_out(const output::CheckPort& check) { monitor_.nudge(check.port); }
  void carry_out(const output::Listen& listen);
  void carry_out(const output::Connect& connect);
  void carry_out(const output::Write& write) { loop_.write(write.stream, write.data); }
  void carry_out(const output::Close& close);
  void carry_out(const output::SaveState& save) { state_.save(save.state, EventLoop::now()); }
  void carry_out(const output::Answer& answer) { management_.handle(answer); }
  static void carry_out(const output::Log& log);
  os::SocketAddress address_of(const Endpoint& endpoint) const;
  EventLoop::StreamHandlers stream_handlers();

  const Daemon* daemon_;
  EventLoop& loop_;
  RunDirectory& directory_;
  Management& management_;
  Committer* committer_;
  netlink::LinkMonitor monitor_;
  RouterId router_id_;
  StateFile state_;
  PortKeeper ports_;
  std::optional<RouteWatcher> route_watcher_;
  Instant read_routes_at_ = kNever;
  std::vector<os::SocketAddress> listeners_;
  std::set<StreamId> streams_;
  Fib fib_;
  std::optional<Forwarding> forwarding_;
  SharedEngine engine_;
  StandIn stand_in_;
  Instant wakes_by_ = kNever;
  uint64_t stalls_ = 0;
};

}  // namespace sb
