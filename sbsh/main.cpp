#include <editline/readline.h>
#include <unistd.h>

#include <clocale>
#include <iostream>

#include "libcore/config/daemon.hpp"
#include "libcore/os/program.hpp"
#include "sbsh/session.hpp"

namespace sb::shell {
namespace {

void interact(const Session& session) {
  std::ignore = setlocale(LC_CTYPE, "");  // NOLINT(concurrency-mt-unsafe): there is one thread.
  os::print("Switchback " SWITCHBACK_VERSION ". Type 'help' for the commands, 'exit' to leave.\n");
  while (const std::unique_ptr<char, void (*)(void*)> line{readline("switchback> "), free}) {
    const std::string_view command = trim(line.get());
    if (command == "exit" || command == "quit") return;
    if (!command.empty()) add_history(line.get());
    session.run(command);
  }
  os::print("\n");
}

int run(const Words& arguments) {
  const char* inherited = secure_getenv("SWITCHBACK_RUN_DIR");
  Session session{.run_dir = inherited != nullptr ? inherited : std::string(kDefaultRunDir)};
  Words commands;
  Option command = list_option("command", "COMMAND", "Run this and exit; repeatable", commands);
  command.letter = 'c';
  const Options options{
      text_option("run-dir", "DIR",
                  "Where the daemons' sockets are; default: $SWITCHBACK_RUN_DIR, or /run/switchback",
                  session.run_dir),
      text_option("daemon", "NAME", "Ask only this daemon", session.daemon),
      flag_option("json", "Answer in JSON, with a member for each daemon", session.json), command};
  if (const auto text =
          parse_arguments({"sbsh", "The shell for a router's Switchback daemons"}, options, arguments)) {
    os::print(*text);
    return 0;
  }
  if (commands.empty() && isatty(STDIN_FILENO) != 0) {
    interact(session);
    return 0;
  }
  if (commands.empty()) {
    for (std::string line; std::getline(std::cin, line);) commands.push_back(line);
  }
  return std::ranges::all_of(commands, [&](const std::string& line) { return session.run(line); }) ? 0 : 1;
}

}  // namespace
}  // namespace sb::shell

int main(int argc, char** argv) { return sb::os::run_program("sbsh", argc, argv, sb::shell::run); }
