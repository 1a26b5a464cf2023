#include "libcore/engine/command.hpp"

#include "libcore/types/error.hpp"

namespace sb {
namespace {

// The arguments, if the words fit the syntax. A last argument such as OPTIONS... takes all that remain.
std::optional<Words> match_syntax(std::string_view syntax, const Words& words) {
  auto parts = split(syntax, ' ');
  const bool takes_rest = parts.back().ends_with("...");
  if (takes_rest) parts.pop_back();
  if (takes_rest ? words.size() < parts.size() : words.size() != parts.size()) return std::nullopt;
  Words arguments;
  for (size_t i = 0; i < parts.size(); ++i) {
    if (lower(parts[i]) != parts[i]) {
      arguments.push_back(words[i]);
    } else if (words[i].empty() || !parts[i].starts_with(words[i])) {
      return std::nullopt;
    }
  }
  arguments.insert(arguments.end(), words.begin() + std::ssize(parts), words.end());
  return arguments;
}

Table help_table(std::span<const Command> commands) {
  Table table{"commands", {"command", "help"}};
  for (const Command& command : commands) table.add_row({command.syntax, command.help});
  return table;
}

}  // namespace

Reply dispatch(std::span<const Command> commands, const Words& words, const Host& host, Instant now) {
  const std::string line = join(words, " ");
  if (line == "help" || line == "?") return {.report = {help_table(commands)}};

  Words known;
  Words matching;
  const Command* chosen = nullptr;
  for (const Command& command : commands) {
    known.emplace_back(command.syntax);
    if (!match_syntax(command.syntax, words)) continue;
    matching.emplace_back(command.syntax);
    chosen = &command;
  }
  if (chosen == nullptr) {
    const std::string hint = suggestion(line, known);
    return {Reply::Status::unknown_command,
            fmt::format("unknown command {}{}", quote(line), hint.empty() ? "; try 'help'" : hint)};
  }
  if (matching.size() > 1) {
    return {Reply::Status::failed, fmt::format("{} is ambiguous: {}", quote(line), join(matching, ", "))};
  }
  try {
    return {.report = chosen->run({match_syntax(chosen->syntax, words).value_or(Words{}), host, now})};
  } catch (const Error& error) {
    return {Reply::Status::failed, error.what()};
  }
}

}  // namespace sb
