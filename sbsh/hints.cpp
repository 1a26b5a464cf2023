#include "sbsh/hints.hpp"

#include <set>

#include "libcore/engine/syntax.hpp"
#include "libcore/report/render.hpp"
#include "sbsh/line.hpp"

namespace sb::shell {
namespace {

// A daemon that hangs must not freeze the keyboard for long.
constexpr Duration kTypingPatience = 2s;

}  // namespace

Hints::Hints(Daemons& daemons, std::string_view typed) {
  std::vector<Words> parts = split_at_bars(typed);
  Words& before = parts.back();
  if (!before.empty() && !typed.ends_with(' ')) {
    partial = before.back();
    before.pop_back();
  }
  if (parts.size() == 1) {
    add_commands(daemons, before);
  } else if (before.empty()) {
    add_value("include", "Only the lines that match a regular expression");
    add_value("exclude", "Only the lines that do not");
  }
  std::ranges::sort(words);
  words.erase(std::unique(words.begin(), words.end()), words.end());
}

void Hints::add_commands(Daemons& daemons, const Words& before) {
  const Catalog catalog = daemons.catalog(kTypingPatience);
  std::vector<std::pair<const CommandInfo*, SyntaxCursor>> fitting;
  std::vector<SyntaxCursor::Fit> best;
  for (const CommandInfo& command : catalog.commands) {
    SyntaxCursor cursor(command.syntax);
    if (!cursor.take(before)) continue;
    best = std::max(best, cursor.fits());
    fitting.emplace_back(&command, std::move(cursor));
  }
  std::erase_if(fitting, [&](const auto& each) { return each.second.fits() != best; });

  std::set<std::string> have_values;
  for (const auto& [command, cursor] : fitting) {
    const size_t known = words.size();
    std::ranges::copy_if(cursor.next_keywords(), std::back_inserter(words),
                         [&](const std::string& keyword) { return keyword.starts_with(partial); });
    if (cursor.expects_argument()) have_values.insert(command->daemon);
    if (partial.empty() || words.size() > known || cursor.expects_argument())
      add_help(command->syntax, command->help);
  }
  // The shell's only argument is a daemon.
  if (have_values.erase("") != 0) {
    for (const std::string& daemon : catalog.daemons) add_value(daemon, "A daemon");
  }
  Words request{"complete"};
  request.insert(request.end(), before.begin(), before.end());
  for (const std::string& daemon : have_values) {
    for (const Table& values : daemons.ask(daemon, request, kTypingPatience).report) {
      for (size_t row = 0; row < values.rows.size(); ++row)
        add_value(to_string(values.at(row, "word")), to_string(values.at(row, "help")));
    }
  }
}

void Hints::add_value(const std::string& word, const std::string& explanation) {
  // A value may come from the network, and what Tab inserts is echoed as it is.
  if (!word.starts_with(partial) || printable(word) != word) return;
  if (!word.empty()) words.push_back(word);
  add_help(word, explanation);
}

void Hints::add_help(const std::string& hint, const std::string& explanation) {
  if (std::ranges::none_of(help.rows, [&](const auto& row) { return row.front() == Value(hint); }))
    help.add_row({hint, explanation});
}

std::string Hints::completion() const {
  if (words.empty()) return "";
  if (words.size() == 1) return words.front().substr(partial.size()) + ' ';
  std::string shared(words.front().begin(), std::ranges::mismatch(words.front(), words.back()).in1);
  while (printable(shared) != shared) shared.pop_back();  // It ended within a character.
  return shared.substr(std::min(partial.size(), shared.size()));
}

std::string Hints::help_text() const {
  std::vector<Words> lines;
  for (const auto& row : help.rows) lines.push_back({"", to_string(row[0]), to_string(row[1])});
  return lines.empty() ? "  Nothing fits here; 'help' lists the commands.\n" : render_columns(lines);
}

}  // namespace sb::shell
