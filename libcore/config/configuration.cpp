#include "libcore/config/configuration.hpp"

#include <fnmatch.h>

#include <algorithm>
#include <filesystem>
#include <set>
#include <unordered_set>

#include "libcore/config/toml.hpp"
#include "libcore/os/file.hpp"

namespace sb {
namespace {

std::string key_of(const TomlNode& node) {
  std::string key = node.key;
  std::ranges::replace(key, '_', '-');
  return key;
}

std::string name_in(std::string_view value) { return std::string(trim(split_once(value, ',').first)); }

Words words_of(const Value& value) {
  if (const auto* words = std::get_if<Words>(&value.data)) return *words;
  return {std::holds_alternative<bool>(value.data) ? "true" : to_string(value)};
}

Words words_of(const TomlNode& node) {
  if (node.kind == TomlNode::Kind::scalar) return {node.text};
  Words words;
  for (const TomlNode& child : node.children) words.push_back(child.text);
  return words;
}

std::string toml_assignment(const std::string& key, const Value& value) {
  constexpr size_t kLineWidth = 100;
  if (std::holds_alternative<bool>(value.data)) return key + " = true";
  Words literals;
  for (const std::string& word : words_of(value)) literals.push_back(toml_string(word));
  if (!std::holds_alternative<Words>(value.data)) return key + " = " + literals.front();
  const std::string line = fmt::format("{} = [{}]", key, join(literals, ", "));
  return line.size() <= kLineWidth ? line : fmt::format("{} = [\n  {},\n]", key, join(literals, ",\n  "));
}

// What follows a value on its last line: a comment, if anything.
std::string_view after_value(std::string_view line, const TomlNode& node) {
  for (size_t column = 1; column < node.end_column && !line.empty(); ++column)
    line.remove_prefix(std::max<size_t>(utf8_length(line), 1));
  return line;
}

// The first rule that matches an interface applies, so a new one must stand before any that covers it.
void insert_interface_rule(Words& rules, const std::string& rule) {
  const std::string glob = name_in(rule);
  if (const auto same = std::ranges::find(rules, glob, name_in); same != rules.end()) {
    *same = rule;
    return;
  }
  const auto covers = [&](const std::string& other) {
    return fnmatch(name_in(other).c_str(), glob.c_str(), 0) == 0;
  };
  rules.insert(std::ranges::find_if(rules, covers), rule);
}

}  // namespace

void record_values(Options& options, Configuration& configuration) {
  for (Option& option : options) {
    option.set = [&configuration, set = std::move(option.set), key = option.name,
                  kind = option.kind](std::string_view text) {
      if (set) set(text);
      if (kind != Option::Kind::repeatable) configuration.erase(key);
      if (kind != Option::Kind::flag || text == "true") configuration[key].emplace_back(text);
    };
  }
}

CommandLine::CommandLine(Options options, const Words& arguments) {
  for (Option& option : options) option.set = nullptr;
  record_values(options, flags);
  options.push_back(text_option("config", "FILE", "", file));
  parse_arguments({}, options, arguments);
}

Error locate_in_file(const Error& error, const CommandLine& command_line) {
  if (command_line.file.empty()) return error;
  const TextFile file = TextFile::read(command_line.file);
  std::string message = error.what();
  std::ranges::replace_if(message, [](char letter) { return letter == ',' || letter == ';'; }, ' ');
  const auto mentioned = split(message, ' ');
  for (const TomlNode& node : parse_toml(file).children) {
    if (!command_line.flags.contains(key_of(node)) && std::ranges::count(mentioned, "--" + key_of(node)) != 0)
      return file.error(node.line, fmt::format("{}: {}", node.key, error.what()));
  }
  return Error("{}: {}", printable(file.name), error.what());
}

Table configuration_record(std::string name, const Configuration& configuration, const Options& options) {
  Table record = Table::record(std::move(name));
  for (const Option& option : options) {
    const auto found = configuration.find(option.name);
    if (found == configuration.end()) continue;
    if (option.kind == Option::Kind::flag) record.field(option.name, true);
    if (option.kind == Option::Kind::single) record.field(option.name, found->second.front());
    if (option.kind == Option::Kind::repeatable) record.field(option.name, found->second);
  }
  return record;
}

Table changes_table(const Configuration& before, const Configuration& after) {
  std::set<std::string> keys;
  for (const Configuration* side : {&before, &after}) {
    for (const auto& [key, values] : *side) keys.insert(key);
  }
  Table table{"changes", {"change", "key", "value"}};
  const auto add_rows = [&](std::string_view change, const std::string& key, const Words& all,
                            const Words& except) {
    const std::unordered_set<std::string_view> left_out(except.begin(), except.end());
    for (const std::string& value : all) {
      if (!left_out.contains(value)) table.add_row({change, key, value});
    }
  };
  const Words none;
  for (const std::string& key : keys) {
    const Words& old_values = before.contains(key) ? before.at(key) : none;
    const Words& new_values = after.contains(key) ? after.at(key) : none;
    if (old_values == new_values) continue;
    const size_t known = table.rows.size();
    add_rows("removed", key, old_values, new_values);
    add_rows("added", key, new_values, old_values);
    if (table.rows.size() == known) table.add_row({"reordered", key, Value()});
  }
  return table;
}

std::string to_toml(const Table& record) {
  std::string text;
  for (size_t i = 0; i < record.columns.size(); ++i)
    text += toml_assignment(record.columns[i], record.rows.front()[i]) + '\n';
  return text;
}

std::string edit_toml(const TextFile& file, const Table& wanted, const Words& keep) {
  const TomlNode root = parse_toml(file);
  std::vector<std::string_view> lines = split(file.text, '\n');
  if (lines.back().empty()) lines.pop_back();
  std::string text;
  size_t copied = 0;
  const auto copy_through = [&](size_t line) {
    for (; copied < line; ++copied) text += fmt::format("{}\n", lines[copied]);
  };
  std::set<std::string> done(keep.begin(), keep.end());
  for (const TomlNode& node : root.children) {
    const std::string key = key_of(node);
    if (node.kind == TomlNode::Kind::table) throw file.error(node.line, "a section has no place here");
    if (key == "format" || std::ranges::count(keep, key) != 0) continue;
    const bool is_wanted = done.insert(key).second && std::ranges::count(wanted.columns, key) != 0;
    const Words values = words_of(node);
    if (is_wanted ? words_of(wanted.at(0, key)) == values : values.empty() || values == Words{"false"})
      continue;
    copy_through(node.line - 1);
    const std::string_view comment = after_value(lines.at(node.end_line - 1), node);
    if (is_wanted) text += fmt::format("{}{}\n", toml_assignment(node.key, wanted.at(0, key)), comment);
    copied = node.end_line;
  }
  copy_through(lines.size());
  for (const std::string& key : wanted.columns) {
    if (!done.contains(key)) text += toml_assignment(key, wanted.at(0, key)) + '\n';
  }
  return text;
}

bool save_configuration(const std::string& path, const Table& wanted, const Words& keep) {
  std::error_code unresolved;
  std::string target = std::filesystem::canonical(path, unresolved);  // A symbolic link stays one.
  if (unresolved) target = path;
  const std::string old = unresolved ? "" : os::read_file(target, kMaxTextFileSize);
  std::string text;
  try {
    const TextFile file = TextFile::decode(path, old);
    text = edit_toml(file, wanted, keep);
    if (!unresolved && trim(text) == trim(file.text)) return false;
  } catch (const Error&) {
    text = to_toml(wanted);
  }
  if (!unresolved) os::replace_file(target + ".sav", old, target);
  os::replace_file(target, text);
  return true;
}

Words Candidate::values_of(const Configuration& running, const std::string& key) const {
  if (edits_.contains(key)) return edits_.at(key);
  return running.contains(key) ? running.at(key) : Words();
}

Option option_named(const Options& options, std::string key) {
  std::ranges::replace(key, '_', '-');
  Words known;
  Words matching;
  for (const Option& option : options) {
    if (option.name == key) return option;
    known.push_back(option.name);
    if (option.name.starts_with(key)) matching.push_back(option.name);
  }
  if (matching.size() == 1) return *std::ranges::find(options, matching.front(), &Option::name);
  if (!matching.empty()) throw Error("{} is ambiguous: {}", quote(key), join(matching, ", "));
  const std::string hint = suggestion(key, known);
  throw Error("unknown key {}{}", quote(key), hint.empty() ? "; 'set ?' lists the keys" : hint);
}

void Candidate::set(const Configuration& running, const Option& option, const std::string& value) {
  Words values = option.kind == Option::Kind::repeatable ? values_of(running, option.name) : Words();
  if (option.name == "interface") {
    insert_interface_rule(values, value);
  } else if (std::ranges::count(values, value) == 0 &&
             (option.kind != Option::Kind::flag || value == "true")) {
    values.push_back(value);
  }
  edits_[option.name] = std::move(values);
}

void Candidate::erase(const Configuration& running, const std::string& key,
                      const std::optional<std::string>& value) {
  Words values = values_of(running, key);
  const bool is_exact = value && std::ranges::count(values, *value) != 0;
  const auto is_meant = [&](const std::string& each) {
    return !value || (is_exact ? each : name_in(each)) == *value;
  };
  if (std::erase_if(values, is_meant) == 0) {
    throw Error("{} {}; 'show candidate-config' has what there is", key,
                value ? "has no value " + quote(*value) : "is not set");
  }
  edits_[key] = std::move(values);
}

Configuration Candidate::applied_to(Configuration running) const {
  for (const auto& [key, values] : edits_) running[key] = values;
  std::erase_if(running, [](const auto& entry) { return entry.second.empty(); });
  return running;
}

}  // namespace sb
