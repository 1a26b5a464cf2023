#pragma once

#include <algorithm>
#include <map>

#include "libcore/control/connection.hpp"

namespace sb::shell {

struct CommandInfo {
  std::string syntax;
  std::string help;
  std::string daemon;  // Empty for the shell's own.
};

// What the shell does itself.
std::vector<CommandInfo> shell_commands();

struct Catalog {
  std::vector<CommandInfo> commands;  // Those that can be used now.
  Words configure_mode_syntaxes;      // Those that cannot.
  Words daemons;
  Words failures;
  std::map<std::string, Report> help;  // As each daemon gave it.

  Words syntaxes() const;
};

// The daemons of one router. They are looked for anew each time, so they may come and go under the shell.
class Daemons {
 public:
  // With a name in `only`, the others are ignored.
  Daemons(std::string run_dir, std::string only) : run_dir_(std::move(run_dir)), only_(std::move(only)) {}

  Catalog catalog(Duration patience = control::Connection::kPatience);
  // Throws if the daemon is gone. If that was the one being configured, configure mode ends.
  Reply ask(const std::string& daemon, const Words& words,
            Duration patience = control::Connection::kPatience);
  control::Connection connect(const std::string& daemon) const;
  Error none_running() const;

  // From here until end_configuring(), only this daemon is seen.
  void begin_configuring(const std::string& daemon);
  void end_configuring() { configuring_.reset(); }
  // Empty outside configure mode.
  std::string configuring() const { return configuring_ ? configuring_->daemon() : ""; }

 private:
  std::optional<Reply> try_asking(const std::string& daemon, const Words& words, Duration patience);

  std::string run_dir_;
  std::string only_;
  std::optional<control::Connection> configuring_;  // The daemon keeps the candidate while this is open.
};

}  // namespace sb::shell
