#include "libcore/engine/command.hpp"

#include "libcore/engine/syntax.hpp"
#include "libcore/types/error.hpp"

namespace sb {
namespace {

Table help_table(std::span<const Command> commands) {
  Table table{"commands", {"command", "help"}};
  for (const Command& command : commands) table.add_row({command.syntax, command.help});
  return table;
}

Table completions_table(std::span<const Command> commands, std::span<const std::string> words) {
  Table table{"completions", {"word", "help"}};
  for (const Command& command : commands) {
    SyntaxCursor cursor(command.syntax);
    if (!command.complete || !cursor.take(words) || !cursor.expects_argument()) continue;
    for (const Completion& each : command.complete(cursor.arguments())) table.add_row({each.word, each.help});
  }
  return table;
}

}  // namespace

Reply refusal(const Resolution& resolution) {
  return {resolution.is_ambiguous ? Reply::Status::failed : Reply::Status::unknown_command, resolution.error};
}

Reply dispatch(std::span<const Command> commands, const Words& words, const Host& host, Instant now) {
  if (words == Words{"help"} || words == Words{"?"}) return {.report = {help_table(commands)}};
  if (!words.empty() && words.front() == "complete")
    return {.report = {completions_table(commands, std::span(words).subspan(1))}};

  Words syntaxes;
  for (const Command& command : commands) syntaxes.emplace_back(command.syntax);
  const Resolution resolution = resolve(syntaxes, words);
  if (resolution.chosen.empty()) return refusal(resolution);
  const Command& command = commands[resolution.chosen.front()];
  SyntaxCursor cursor(command.syntax);
  cursor.take(resolution.words);
  try {
    return {.report = command.run({cursor.arguments(), host, now})};
  } catch (const Error& error) {
    return {Reply::Status::failed, error.what()};
  }
}

}  // namespace sb
