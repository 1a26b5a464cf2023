// The command-line half of options.hpp. CLI11 is slow to compile, so it stays in this file.
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "libcore/config/options.hpp"

namespace sb {
namespace {

bool is_positional(const Option& option) { return lower(option.name) != option.name; }

CLI::Option* declare_option(CLI::App& app, const Option& option) {
  std::string names = is_positional(option) ? option.name : "--" + option.name;
  if (option.letter != 0) names = fmt::format("-{},{}", option.letter, names);
  if (option.kind == Option::Kind::flag) return app.add_flag(names, option.help)->disable_flag_override();
  CLI::Option* declared = app.add_option(names, option.help)->type_name(option.value_name);
  if (is_positional(option) && option.kind == Option::Kind::repeatable)
    declared->expected(0, -1)->allow_extra_args();
  return declared->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
}

Error unexpected_argument(const Usage& usage, const Options& options, const std::string& argument) {
  Words known;
  for (const Option& option : options) known.push_back("--" + option.name);
  const std::string hint =
      argument.starts_with('-') ? suggestion(split_once(argument, '=').first, known) : "";
  return Error("unexpected argument {}{}", quote(argument),
               hint.empty() ? fmt::format("; see {} --help", usage.program) : hint);
}

}  // namespace

std::optional<std::string> parse_arguments(const Usage& usage, const Options& options,
                                           const Words& arguments) {
  CLI::App app(usage.summary, usage.program);
  app.allow_extras();
  app.set_version_flag("--version", usage.program + " " SWITCHBACK_VERSION);
  app.get_formatter()->column_width(34);
  std::string config;
  if (usage.has_config_file) app.add_option("--config", config, "Read a TOML file")->type_name("FILE");
  std::vector<CLI::Option*> declared;
  for (const Option& option : options) declared.push_back(declare_option(app, option));
  try {
    app.parse(Words(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::CallForHelp&) {
    return app.help();
  } catch (const CLI::CallForVersion& version) {
    return std::string(version.what()) + '\n';
  } catch (const CLI::ParseError& error) {
    throw Error("{}; see {} --help", printable(error.what()), usage.program);
  }
  for (const std::string& extra : app.remaining()) {
    if (extra != "--") throw unexpected_argument(usage, options, extra);
  }

  Words given;
  for (size_t i = 0; i < options.size(); ++i) {
    const Option& option = options[i];
    if (declared[i]->count() != 0) given.push_back(option.name);
    for (const std::string& value : declared[i]->results()) {
      try {
        option.set(option.kind == Option::Kind::flag ? "true" : value);
      } catch (const Error& error) {
        throw is_positional(option) ? error : Error("--{}: {}", option.name, error.what());
      }
    }
  }
  if (!config.empty()) apply_config(TextFile::read(config), options, given);
  return std::nullopt;
}

}  // namespace sb
