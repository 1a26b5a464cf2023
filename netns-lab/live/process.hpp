#pragma once

#include <functional>

#include "libcore/os/file.hpp"
#include "libcore/types/basics.hpp"
#include "libcore/types/text.hpp"

namespace sb::lab {

// Names a process for good: an id can be used again, but not with the same start time.
struct ProcessHandle {
  pid_t pid = 0;
  uint64_t start_time = 0;

  static std::optional<ProcessHandle> of(pid_t pid);
  static std::optional<ProcessHandle> parse(std::string_view text);
  std::string text() const { return fmt::format("{} {}", pid, start_time); }

  bool is_alive() const;
  void send(int signal) const;
  // Sends the signal and waits for the exit. A process that ignores it for long is killed.
  void end(int signal) const;
};

// After catch_interrupts(), SIGINT, SIGTERM and SIGHUP make the next pause_for() throw, so that destructors
// run.
void catch_interrupts();
bool was_interrupted();
void pause_for(Duration duration);
Duration monotonic_time();

// Where this program is, which is where the daemons are too.
std::string program_directory();
// Replaces this process, looking in program_directory() first. Returns errno if it cannot.
int execute(const Words& command);
// The child's exit status, as a shell would give it.
int wait_for_child(pid_t child);
// The same, and meanwhile passes on the signals that other processes send to this one.
int supervise(pid_t child);

struct Captured {
  int status = 0;
  std::string output;  // Standard output and error.
};
// Runs `child` in a new process, which exits with what it returns.
Captured capture(const std::function<int()>& child);

}  // namespace sb::lab
