#include "sbsh/daemons.hpp"

#include "libcore/control/control.hpp"

namespace sb::shell {

std::vector<CommandInfo> shell_commands() {
  return {{"help", "List the commands"},
          {"configure [DAEMON]", "Enter configure mode; name the daemon if several run"},
          {"end", "Leave configure mode"},
          {"exit", "Leave configure mode, or else the shell"},
          {"quit", "The same as 'exit'"}};
}

Words Catalog::syntaxes() const {
  Words all;
  for (const CommandInfo& command : commands) all.push_back(command.syntax);
  return all;
}

Catalog Daemons::catalog(Duration patience) {
  Catalog catalog;
  const bool is_configuring = configuring_.has_value();
  const std::string only = is_configuring ? configuring() : only_;
  for (const std::string& daemon : only.empty() ? control::find_daemons(run_dir_) : Words{only}) {
    try {
      const auto reply = try_asking(daemon, {"help"}, patience);
      if (!reply || reply->report.empty()) continue;
      const Table& table = reply->report.front();
      const bool has_modes = std::ranges::count(table.columns, "mode") != 0;
      for (size_t row = 0; row < table.rows.size(); ++row) {
        const CommandInfo command{to_string(table.at(row, "command")), to_string(table.at(row, "help")),
                                  daemon};
        if (has_modes && table.at(row, "mode") != Value() && !is_configuring) {
          catalog.configure_mode_syntaxes.push_back(command.syntax);
        } else {
          catalog.commands.push_back(command);
        }
      }
      catalog.daemons.push_back(daemon);
      catalog.help[daemon] = reply->report;
    } catch (const Error& error) {
      catalog.failures.emplace_back(error.what());
    }
  }
  std::ranges::copy(shell_commands(), std::back_inserter(catalog.commands));
  return catalog;
}

std::optional<Reply> Daemons::try_asking(const std::string& daemon, const Words& words, Duration patience) {
  if (!configuring_) {
    auto connection = control::Connection::open(run_dir_, daemon);
    return connection ? std::optional(connection->ask(words, patience)) : std::nullopt;
  }
  try {
    return configuring_->ask(words);  // With all patience, because giving up costs the candidate.
  } catch (const Error& error) {
    configuring_.reset();
    throw Error("{}; configure mode has ended, without what was not committed", error.what());
  }
}

Reply Daemons::ask(const std::string& daemon, const Words& words, Duration patience) {
  auto reply = try_asking(daemon, words, patience);
  if (!reply) throw Error("{} has stopped; see its log", daemon);
  return std::move(*reply);
}

control::Connection Daemons::connect(const std::string& daemon) const {
  auto connection = control::Connection::open(run_dir_, daemon);
  if (!connection) throw Error("{} has stopped; see its log", daemon);
  return std::move(*connection);
}

Error Daemons::none_running() const {
  return Error("no {} is running in {}; start one, or give its --run-dir", only_.empty() ? "daemon" : only_,
               quote(run_dir_));
}

void Daemons::begin_configuring(const std::string& daemon) {
  control::Connection connection = connect(daemon);
  if (const Reply reply = connection.ask({"configure"}); reply.status != Reply::Status::ok)
    throw Error("{}: {}", daemon, reply.error);
  configuring_ = std::move(connection);
}

}  // namespace sb::shell
