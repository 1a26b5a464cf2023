#include "netns-lab/live/process.hpp"

#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <filesystem>

#include "libcore/os/socket.hpp"
#include "libcore/types/units.hpp"

namespace sb::lab {
namespace {

std::atomic<bool> interrupted;
std::atomic<pid_t> supervised;

// The descriptor is taken first, so the check vouches for the very process that it stands for.
os::Fd open_process(const ProcessHandle& process) {
  os::Fd handle(static_cast<int>(syscall(SYS_pidfd_open, process.pid, 0)));
  return process.is_alive() ? std::move(handle) : os::Fd();
}

}  // namespace

std::optional<ProcessHandle> ProcessHandle::of(pid_t pid) {
  try {
    const std::string stat = os::read_file(fmt::format("/proc/{}/stat", pid));
    const auto fields = split(std::string_view(stat).substr(stat.rfind(')') + 2), ' ');
    if (fields.size() < 20 || fields[0] == "Z" || fields[0] == "X") return std::nullopt;
    return ProcessHandle{pid, parse_integer(fields[19], 0, UINT64_MAX)};
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::optional<ProcessHandle> ProcessHandle::parse(std::string_view text) {
  try {
    const auto [id, start] = split_once(trim(text), ' ');
    return ProcessHandle{static_cast<pid_t>(parse_integer(id, 1, INT32_MAX)),
                         parse_integer(start, 0, UINT64_MAX)};
  } catch (const Error&) {
    return std::nullopt;
  }
}

bool ProcessHandle::is_alive() const {
  const auto now = of(pid);
  return now && now->start_time == start_time;
}

void ProcessHandle::send(int signal) const {
  if (const os::Fd handle = open_process(*this))
    syscall(SYS_pidfd_send_signal, handle.get(), signal, nullptr, 0);
}

void ProcessHandle::end(int signal) const {
  const os::Fd handle = open_process(*this);
  if (!handle) return;
  for (const int each : {signal, SIGKILL}) {
    syscall(SYS_pidfd_send_signal, handle.get(), each, nullptr, 0);
    const Duration deadline = monotonic_time() + 30s;
    while (monotonic_time() < deadline) {
      if (!os::wait_readable(handle.get(), 1s)) continue;
      waitpid(pid, nullptr, WNOHANG);  // In case it is our own child.
      return;
    }
  }
  throw Error("process {} does not exit", pid);
}

void catch_interrupts() {
  struct sigaction action = {};
  action.sa_handler = [](int) { interrupted = true; };
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) sigaction(signal, &action, nullptr);
}

bool was_interrupted() { return interrupted; }

Duration monotonic_time() { return std::chrono::steady_clock::now().time_since_epoch(); }

void pause_for(Duration duration) {
  const Duration deadline = monotonic_time() + duration;
  while (!interrupted && monotonic_time() < deadline) {
    os::wait_readable(-1, std::min<Duration>(deadline - monotonic_time(), 100ms));
  }
  if (interrupted) throw Error("interrupted");
}

std::string program_directory() { return std::filesystem::read_symlink("/proc/self/exe").parent_path(); }

int execute(const Words& command) {
  const char* inherited = secure_getenv("PATH");
  const std::string path = fmt::format("{}:{}:/usr/sbin:/sbin", program_directory(),
                                       inherited != nullptr ? inherited : "/usr/bin");
  // NOLINTNEXTLINE(concurrency-mt-unsafe): only ever after fork, or with one thread.
  setenv("PATH", path.c_str(), 1);
  Words copy = command;
  std::vector<char*> arguments;
  for (std::string& word : copy) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  execvp(arguments.front(), arguments.data());
  return errno;
}

int wait_for_child(pid_t child) {
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int supervise(pid_t child) {
  constexpr std::array kPassedOn{SIGINT, SIGQUIT, SIGTERM, SIGHUP};
  supervised = child;
  struct sigaction action = {};
  action.sa_flags = SA_SIGINFO;
  // The terminal's own signals reach the child without our help.
  action.sa_sigaction = [](int signal, siginfo_t* origin, void*) {
    if (origin->si_code == SI_USER) kill(supervised, signal);
  };
  std::array<struct sigaction, kPassedOn.size()> before{};
  for (size_t i = 0; i < kPassedOn.size(); ++i) sigaction(kPassedOn[i], &action, &before[i]);
  const int status = wait_for_child(child);
  for (size_t i = 0; i < kPassedOn.size(); ++i) sigaction(kPassedOn[i], &before[i], nullptr);
  return status;
}

Captured capture(const std::function<int()>& child) {
  os::Pipe pipe;
  const pid_t pid = os::check(fork(), "cannot start a process");
  if (pid == 0) {
    dup2(os::open_file("/dev/null", O_RDONLY).get(), STDIN_FILENO);
    dup2(pipe.writer.get(), STDOUT_FILENO);
    dup2(pipe.writer.get(), STDERR_FILENO);
    _exit(child());
  }
  pipe.writer = {};
  std::string output = os::read_all(pipe.reader.get(), "a program's output", size_t{1} << 30);
  return {wait_for_child(pid), std::move(output)};
}

}  // namespace sb::lab
