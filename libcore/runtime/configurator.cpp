#include "libcore/runtime/configurator.hpp"

#include <set>

#include "libcore/runtime/log.hpp"
#include "libcore/runtime/management.hpp"
#include "libcore/runtime/service_manager.hpp"
#include "libcore/types/units.hpp"

namespace sb {
namespace {

constexpr Duration kDefaultTrial = 10min;

uint64_t fingerprint_of(const Configuration& configuration) {
  uint64_t sum = 0;
  for (const auto& [key, values] : configuration) {
    for (const std::string& value : values) sum = fingerprint(value, fingerprint(key, sum));
  }
  return sum;
}

// All but "check", which is an action and not a setting.
Options settable_options(Daemon& daemon) {
  Options options = daemon.options();
  std::erase_if(options, [](const Option& option) { return option.name == "check"; });
  return options;
}

std::string value_in(const Words& arguments) { return join(std::span(arguments).subspan(1), " "); }

Duration parse_trial(const Words& arguments) {
  const Duration trial = arguments.empty() ? kDefaultTrial : parse_duration(arguments.front());
  if (trial < 1s || trial > 24h)
    throw Error("{} is out of range; choose from 1s to 24h", quote(arguments.front()));
  return trial;
}

}  // namespace

Configurator::Configurator(EventLoop& loop, Managed& managed, MetricsServer& metrics, Invocation invocation)
    : loop_(loop),
      managed_(managed),
      metrics_(metrics),
      invocation_(std::move(invocation)),
      saved_(fingerprint_of(running())) {}

void Configurator::add_commands(std::vector<Command>& commands, Configurator* self, StreamId client) {
  commands.insert(commands.end(),
                  {{"show running-config", "The settings in force, as a configuration file",
                    [=](const Call&) { return Report{self->record("running_config", self->running())}; }},
                   {"reload", "Read the configuration file again, and apply the difference",
                    [=](const Call&) { return self->reload(); }},
                   {"write [memory]", "Save the settings in force to the configuration file",
                    [=](const Call&) { return self->write(); }},
                   {"configure", "Change settings; nothing takes effect until 'commit'", [=](const Call&) {
                      self->candidates_.try_emplace(client);
                      return Report();
                    }}});
}

void Configurator::add_configure_mode_commands(std::vector<Command>& commands, Configurator* self,
                                               StreamId client) {
  const auto erase = [=](const Call& call) { return self->erase(client, call.arguments); };
  const auto deletable = [=](const Words& arguments) { return self->complete_deletion(client, arguments); };
  commands.insert(
      commands.end(),
      {{"set KEY VALUE...", "Change a key, or add a value to a repeatable one",
        [=](const Call& call) { return self->set(client, call.arguments); },
        [=](const Words& arguments) { return self->complete_setting(arguments); }},
       {"delete KEY VALUE...", "Remove one value of a key, or without a value the whole key", erase,
        deletable},
       {"no KEY VALUE...", "The same as 'delete'", erase, deletable},
       {"show candidate-config", "The settings as 'commit' would make them",
        [=](const Call&) { return Report{self->record("candidate_config", self->candidate(client))}; }},
       {"show changes", "What 'commit' would change",
        [=](const Call&) { return Report{changes_table(self->running(), self->candidate(client))}; }},
       {"discard", "Forget the changes that are not committed",
        [=](const Call&) {
          self->candidates_[client] = {};
          return Report();
        }},
       {"commit", "Apply the changes, all or none", [=](const Call&) { return self->commit(client, {}); }},
       {"commit confirmed [DURATION]",
        "The same, but roll back unless 'confirm' follows in time; default: 10min",
        [=](const Call& call) { return self->commit(client, parse_trial(call.arguments)); }},
       {"confirm", "Keep what 'commit confirmed' applied", [=](const Call&) { return self->confirm(); }},
       {"rollback", "Undo the last commit", [=](const Call&) { return self->roll_back("rolled back"); }}});
}

const Configuration& Configurator::running() const { return managed_.daemon().configuration(); }

std::unique_ptr<Daemon> Configurator::new_daemon() const { return invocation_.make_daemon(); }

std::unique_ptr<Daemon> Configurator::from_command_line() const {
  auto next = new_daemon();
  if (next->configure(invocation_.arguments)) throw Error("the file says check = true; remove that line");
  return next;
}

std::unique_ptr<Daemon> Configurator::from_keys(const Configuration& configuration) const {
  auto next = new_daemon();
  next->configure_from(configuration);
  return next;
}

Table Configurator::record(std::string name, const Configuration& configuration) const {
  return configuration_record(std::move(name), configuration, new_daemon()->options());
}

Table Configurator::apply(std::unique_ptr<Daemon> next, std::string_view how) {
  Table changes = changes_table(running(), next->configuration());
  const auto old_metrics = managed_.daemon().common().metrics;
  const LogLevel old_level = managed_.daemon().common().log_level;
  const LogLevel level = next->common().log_level;
  metrics_.listen_on(next->common().metrics);
  try {
    managed_.reconfigure(std::move(next));
  } catch (const Error&) {
    metrics_.listen_on(old_metrics);
    throw;
  }
  if (level != old_level) set_log_level(level);
  std::set<std::string> keys;
  for (size_t row = 0; row < changes.rows.size(); ++row) keys.insert(to_string(changes.at(row, "key")));
  write_log(LogLevel::info,
            fmt::format("{}: {}", how,
                        keys.empty() ? "no key differs" : join(Words(keys.begin(), keys.end()), ", ")));
  return changes;
}

void Configurator::refuse_while_unconfirmed() const {
  if (roll_back_at_ != kNever)
    throw Error("a commit awaits confirmation; give 'confirm' or 'rollback' in configure mode first");
}

Report Configurator::reload() {
  notify_service_manager("RELOADING=1");
  try {
    refuse_while_unconfirmed();
    const Table changes = apply(from_command_line(), "reloaded");
    saved_ = fingerprint_of(running());
    previous_.reset();
    notify_service_manager("READY=1\nSTATUS=");
    return {changes};
  } catch (const Error& error) {
    const std::string refusal = fmt::format("not reloaded, so the old settings stay: {}", error.what());
    write_log(LogLevel::error, refusal);
    notify_service_manager("READY=1\nSTATUS=" + printable(refusal));
    throw Error("{}", refusal);
  }
}

void Configurator::check_restart() const {
  refuse_while_unconfirmed();
  if (saved_ != fingerprint_of(running()))
    throw Error("a restart would lose committed changes; 'write' keeps them, and 'reload' drops them");
  from_command_line();
}

Report Configurator::set(StreamId client, const Words& arguments) {
  const auto trial = new_daemon();
  const Option option = option_named(settable_options(*trial), arguments.front());
  std::string value = value_in(arguments);
  if (option.kind == Option::Kind::flag && arguments.size() == 1) value = "true";
  if (value.empty() || printable(value) != value ||
      (option.kind == Option::Kind::flag && value != "true" && value != "false")) {
    throw Error("write: set {} {}", option.name,
                option.kind == Option::Kind::flag ? "true|false" : option.value_name);
  }
  try {
    option.set(value);
  } catch (const Error& error) {
    throw Error("{}: {}", option.name, error.what());
  }
  candidates_.at(client).set(running(), option, value);
  return {};
}

Report Configurator::erase(StreamId client, const Words& arguments) {
  const std::string key = option_named(settable_options(*new_daemon()), arguments.front()).name;
  candidates_.at(client).erase(running(), key,
                               arguments.size() > 1 ? std::optional(value_in(arguments)) : std::nullopt);
  return {};
}

Completions Configurator::complete_setting(const Words& arguments) const {
  Completions completions;
  for (const Option& option : settable_options(*new_daemon())) {
    if (arguments.empty())
      completions.push_back({option.name, std::string(trim(option.value_name + "  " + option.help))});
    if (arguments != Words{option.name}) continue;
    // Choices are all in small letters. An empty word only explains.
    if (lower(option.value_name) != option.value_name) return {{"", option.value_name + "  " + option.help}};
    for (const std::string_view choice :
         split(option.value_name.empty() ? "true|false" : std::string_view(option.value_name), '|'))
      completions.push_back({std::string(choice), option.help});
  }
  return completions;
}

Completions Configurator::complete_deletion(StreamId client, const Words& arguments) const {
  Completions completions;
  for (const auto& [key, values] : candidate(client)) {
    if (arguments.empty())
      completions.push_back({key, values.size() == 1 ? values.front() : "Several values"});
    if (arguments != Words{key}) continue;
    for (const std::string& value : values) completions.push_back({value, ""});
  }
  return completions;
}

Report Configurator::commit(StreamId client, std::optional<Duration> trial) {
  Configuration before = running();
  Report report{apply(from_keys(candidate(client)), "committed")};
  candidates_[client] = {};
  // A second trial goes back to where the first began.
  if (roll_back_at_ == kNever && (trial || before != running())) previous_ = std::move(before);
  roll_back_at_ = trial ? EventLoop::now() + *trial : kNever;
  if (!trial) return report;
  loop_.after(*trial, [this, deadline = roll_back_at_] { end_trial(deadline); });
  report.push_back(Table::record("trial").field("rolls_back_in_s", in_seconds(*trial)));
  return report;
}

Report Configurator::confirm() {
  if (roll_back_at_ == kNever)
    throw Error("no commit awaits confirmation; if its time ran out, make the changes again");
  roll_back_at_ = kNever;
  write_log(LogLevel::info, "the commit is confirmed");
  return {};
}

Report Configurator::roll_back(std::string_view how) {
  if (!previous_) throw Error("there is no commit to undo; 'reload' returns to the file's settings");
  const Table changes = apply(from_keys(*previous_), how);
  previous_.reset();
  roll_back_at_ = kNever;
  return {changes};
}

void Configurator::end_trial(Instant deadline) {
  if (deadline != roll_back_at_) return;
  roll_back_at_ = kNever;
  write_log(LogLevel::warning, "the commit was not confirmed in time");
  try {
    roll_back("rolled back");
  } catch (const Error& error) {
    write_log(LogLevel::error, fmt::format("cannot roll back: {}", error.what()));
  }
}

Report Configurator::write() {
  refuse_while_unconfirmed();
  const CommandLine command_line(new_daemon()->options(), invocation_.arguments);
  if (command_line.file.empty())
    throw Error("there is no file to write; save 'show running-config' as one, and start with --config FILE");
  // What a flag says need not be written, and what contradicts one will lose to it.
  Words from_flags;
  Words overridden;
  for (const auto& [key, values] : command_line.flags)
    (running().contains(key) && running().at(key) == values ? from_flags : overridden).push_back(key);
  const bool changed = save_configuration(command_line.file, record("", running()), from_flags);
  if (overridden.empty()) saved_ = fingerprint_of(running());
  if (changed) write_log(LogLevel::info, "wrote " + command_line.file);
  Table written = Table::record("written");
  written.field("file", command_line.file).field("changed", changed);
  if (!overridden.empty())
    written.field("warning", "at the next start or reload, flags override " + join(overridden, ", "));
  return {written};
}

}  // namespace sb
