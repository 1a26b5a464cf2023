#include "netns-lab/live/process.hpp"
#include "packaging/generate/generate.hpp"
#include "sbsh/daemons.hpp"

namespace sb::packaging {
namespace {

using Entries = std::vector<std::pair<std::string, std::string>>;  // A term, and what it means.

struct Help {
  std::string summary;
  std::string usage;
  Entries entries;

  // Reads the output of --help: each entry is indented by two, and its text may be on the next line.
  explicit Help(Words command) {
    command.emplace_back("--help");
    const lab::Captured result = lab::capture([&] { return lab::execute(command); });
    const auto lines = split(result.output, '\n');
    if (result.status != 0 || lines.size() < 3)
      throw Error("{} failed; build the programs first", join(command, " "));
    summary = lines[0];
    usage = trim(split_once(lines[1], ':').second);
    for (const std::string_view line : lines) {
      if (line.starts_with("   ") && !entries.empty()) {
        entries.back().second += trim(line);
      } else if (line.starts_with("  ")) {
        const size_t gap = std::min(line.find("  ", 2), line.size());
        entries.emplace_back(trim(line.substr(0, gap)), trim(line.substr(gap)));
      }
    }
  }
};

std::string roff(std::string_view text) {
  std::string escaped = "\\&";
  for (const char letter : text) {
    const size_t special = std::string_view("\\-'").find(letter);
    escaped += special == std::string_view::npos ? std::string(1, letter)
                                                 : std::array{"\\e", "\\-", "\\(aq"}.at(special);
  }
  return escaped;
}

std::string roff_list(const Entries& entries) {
  std::string text;
  for (const auto& [term, meaning] : entries)
    text += fmt::format(".TP\n\\fB{}\\fR\n{}\n", roff(term), roff(meaning));
  return text;
}

std::string roff_section(std::string_view title, const Entries& entries) {
  return entries.empty() ? "" : fmt::format(".SH {}\n{}", title, roff_list(entries));
}

std::string man_page(const std::string& program, int section, const Help& help, std::string_view description,
                     const std::string& body) {
  return fmt::format(".TH {0} {1} \"\" \"Switchback " SWITCHBACK_VERSION
                     "\"\n.SH NAME\n{0} \\- {2}\n.SH SYNOPSIS\n{3}\n"
                     ".SH DESCRIPTION\n{4}\n{5}.SH SEE ALSO\nThe manual in /usr/share/doc/switchback.\n",
                     program, section, roff(help.summary), roff(help.usage), roff(description), body);
}

Entries commands_of(const Described& described, const Value& mode) {
  Entries entries;
  const Table& table = described.commands;
  for (size_t row = 0; row < table.rows.size(); ++row) {
    if (table.at(row, "mode") == mode)
      entries.emplace_back(to_string(table.at(row, "command")), to_string(table.at(row, "help")));
  }
  return entries;
}

// Every command once, under a heading.
std::vector<std::pair<std::string, Entries>> command_groups(std::span<const Described> daemons) {
  Entries own;
  for (const shell::CommandInfo& command : shell::shell_commands())
    own.emplace_back(command.syntax, command.help);
  Entries common = commands_of(daemons.front(), {});
  for (const Described& described : daemons) {
    const Entries theirs = commands_of(described, {});
    std::erase_if(common, [&](const auto& entry) { return std::ranges::count(theirs, entry) == 0; });
  }
  std::vector<std::pair<std::string, Entries>> groups{
      {"The shell", own},
      {"Every daemon", common},
      {"Configure mode", commands_of(daemons.front(), "configure")}};
  for (const Described& described : daemons) {
    Entries theirs = commands_of(described, {});
    std::erase_if(theirs, [&](const auto& entry) { return std::ranges::count(common, entry) != 0; });
    groups.emplace_back(described.name, theirs);
  }
  return groups;
}

std::string markdown_cell(std::string_view text) {
  std::string cell;
  for (const char letter : text) cell += letter == '|' ? "\\|" : std::string(1, letter);
  return cell;
}

}  // namespace

std::string daemon_man_page(const Described& described) {
  const std::string& name = described.name;
  const Help help({name});
  const Entries signals{{"SIGHUP", "Read the configuration file again, and apply the difference"},
                        {"SIGUSR1", "Exit, and leave the forwarding state in the kernel for the next run"},
                        {"SIGTERM, SIGINT", "Tell the neighbours, remove the forwarding state, and exit"}};
  const Entries files{
      {fmt::format("/etc/switchback/{}.toml", name), fmt::format("What {}.service reads", name)},
      {fmt::format("/usr/share/doc/switchback/examples/{}.toml", name), "A commented example"},
      {fmt::format("/run/switchback/{}.sock", name), "The control socket, for sbsh(1)"}};
  return man_page(
      name, 8, help,
      "A Switchback routing daemon. It runs in the foreground and logs to standard error. Each option is "
      "also a key of the configuration file, without its dashes, and an option replaces its key.",
      roff_section("OPTIONS", help.entries) + roff_section("COMMANDS", commands_of(described, {})) +
          roff_section("SIGNALS", signals) + roff_section("FILES", files));
}

std::string shell_man_page(std::span<const Described> daemons) {
  const Help help({"sbsh"});
  std::string body = roff_section("OPTIONS", help.entries) + ".SH COMMANDS\n";
  for (const auto& [heading, entries] : command_groups(daemons))
    body += ".SS " + heading + "\n" + roff_list(entries);
  return man_page(
      "sbsh", 1, help,
      "Sends each command to those daemons of a router that have it. Keywords can be cut short, Tab "
      "completes, and ? explains. After any command, '| include PATTERN' and '| exclude PATTERN' filter "
      "the answer. Outside a terminal, it exits with status 1 at the first command that fails.",
      body + roff_section("FILES", {{"~/.sbsh_history", "The commands of earlier sessions"}}));
}

std::string lab_man_page() {
  const Help help({"sblab"});
  std::string body = ".SH COMMANDS\n";
  for (const auto& entry : help.entries) {
    Help command({"sblab", std::string(split_once(entry.first, ' ').first)});
    std::erase_if(command.entries,
                  [](const auto& each) { return each.first == "-h,--help" || each.first == "--version"; });
    body +=
        fmt::format(".SS {}\n{}\n{}", roff(command.usage), roff(command.summary), roff_list(command.entries));
  }
  return man_page(
      "sblab", 1, help,
      "Runs Switchback's daemons in network namespaces, or their engines in virtual time. A topology is a "
      "file or a generator such as ring:12. A lab never touches the host's own network.",
      body);
}

std::string command_reference(std::span<const Described> daemons) {
  std::string text =
      "# Commands\n\n`./run reference` makes this page from the daemons' own declarations. [The "
      "shell](shell.md) says "
      "how to use them.\nCapitals are arguments, `[...]` is optional, and `...` may repeat.\n";
  for (const auto& [heading, entries] : command_groups(daemons)) {
    text += fmt::format("\n## {}\n\n| Command | Meaning |\n|---|---|\n", heading);
    for (const auto& [syntax, help] : entries)
      text += fmt::format("| `{}` | {} |\n", markdown_cell(syntax), markdown_cell(help));
  }
  return text;
}

}  // namespace sb::packaging
