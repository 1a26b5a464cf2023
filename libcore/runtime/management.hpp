#pragma once

#include "libcore/node/run.hpp"
#include "libcore/runtime/configurator.hpp"
#include "libcore/runtime/run_directory.hpp"
#include "libcore/wire/envelope.hpp"

namespace sb {

// A running daemon, as those who operate it see it.
class Managed : public Host {
 public:
  virtual const Daemon& daemon() const = 0;
  virtual Run& run() = 0;
  // Applies what differs in a freshly configured daemon. If that throws an Error, the old settings stay.
  // Either way, run() may be another one afterwards.
  virtual void reconfigure(std::unique_ptr<Daemon> next) = 0;
  // Runs the program anew in this process, while the kernel goes on forwarding.
  virtual void restart() = 0;
};

// Serves operators and their programs: the control socket and its commands, SIGHUP, metrics and systemd.
class Management {
 public:
  Management(EventLoop& loop, RunDirectory& directory, Managed& managed, Invocation invocation);
  Management(const Management&) = delete;
  Management& operator=(const Management&) = delete;
  ~Management();

  // The answer to "help": the engine's commands and ours, with the mode that some of ours need.
  static Table help(Engine& engine);

  void handle(const output::Answer& answer);

 private:
  // `self` may be null if no command is run.
  static std::vector<Command> own_commands(Management* self, StreamId client, bool configuring);
  void handle_request(StreamId client, ByteView data);
  Reply run(StreamId client, const Words& words);
  Reply ask_engine(const Words& words);
  std::string metrics_page();
  void forget(StreamId client);

  EventLoop& loop_;
  Managed& managed_;
  MetricsServer metrics_;
  Configurator configurator_;
  std::map<StreamId, LogLevel> monitors_;
  std::map<StreamId, wire::StreamReader> clients_;
  std::map<Ticket, StreamId> waiting_clients_;
};

}  // namespace sb
