#pragma once

#include "libcore/runtime/metrics_server.hpp"
#include "libcore/runtime/runtime.hpp"

namespace sb {

class Managed;

// Changes a running daemon's settings: from its file, or from a client's candidate. Whatever throws has
// changed nothing.
class Configurator {
 public:
  Configurator(EventLoop& loop, Managed& managed, MetricsServer& metrics, Invocation invocation);

  // These two only declare commands, so `self` may be null if none is run.
  static void add_commands(std::vector<Command>& commands, Configurator* self, StreamId client);
  static void add_configure_mode_commands(std::vector<Command>& commands, Configurator* self,
                                          StreamId client);

  Report reload();
  // Throws if a new run would lose settings, or would not start.
  void check_restart() const;
  bool is_configuring(StreamId client) const { return candidates_.contains(client); }
  void forget(StreamId client) { candidates_.erase(client); }

 private:
  const Configuration& running() const;
  Configuration candidate(StreamId client) const { return candidates_.at(client).applied_to(running()); }
  std::unique_ptr<Daemon> new_daemon() const;
  std::unique_ptr<Daemon> from_command_line() const;
  std::unique_ptr<Daemon> from_keys(const Configuration& configuration) const;
  Table record(std::string name, const Configuration& configuration) const;
  Table apply(std::unique_ptr<Daemon> next, std::string_view how);
  void refuse_while_unconfirmed() const;

  Report set(StreamId client, const Words& arguments);
  Report erase(StreamId client, const Words& arguments);
  Completions complete_setting(const Words& arguments) const;
  Completions complete_deletion(StreamId client, const Words& arguments) const;
  Report commit(StreamId client, std::optional<Duration> trial);
  Report confirm();
  Report roll_back(std::string_view how);
  void end_trial(Instant deadline);
  Report write();

  EventLoop& loop_;
  Managed& managed_;
  MetricsServer& metrics_;
  Invocation invocation_;
  std::map<StreamId, Candidate> candidates_;
  std::optional<Configuration> previous_;  // Before the last commit.
  Instant roll_back_at_ = kNever;
  uint64_t saved_ = 0;  // The fingerprint of what a new run would read.
};

}  // namespace sb
