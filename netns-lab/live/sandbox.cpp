#include "netns-lab/live/sandbox.hpp"

#include <fcntl.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <filesystem>
#include <thread>

#include "libcore/types/units.hpp"

namespace sb::lab {
namespace {

// The keeper's descriptors.
constexpr int kLifelineFd = 3;
constexpr int kReadyFd = 4;
constexpr int kFirstNamespaceFd = 10;

void become_root_of_a_user_namespace() {
  const std::string users = fmt::format("0 {} 1", geteuid());
  const std::string groups = fmt::format("0 {} 1", getegid());
  if (unshare(CLONE_NEWUSER) < 0)
    throw Error("user namespaces are not allowed here; run sblab as root, or use --guest");
  os::write_file("/proc/self/setgroups", "deny");
  os::write_file("/proc/self/uid_map", users);
  os::write_file("/proc/self/gid_map", groups);
}

void detach_from_terminal(const std::string& log) {
  setsid();
  dup2(os::open_file("/dev/null", O_RDONLY).get(), STDIN_FILENO);
  dup2(os::open_file(log, O_WRONLY | O_CREAT | O_APPEND).get(), STDOUT_FILENO);
  dup2(STDOUT_FILENO, STDERR_FILENO);
}

[[noreturn]] void keep(size_t namespaces, const std::string& directory, int lifeline, int ready) {
  prctl(PR_SET_NAME, "sblab-keeper");
  std::ignore = signal(SIGCHLD, SIG_IGN);  // The kernel then reaps the daemons.
  ready = fcntl(ready, F_DUPFD, kFirstNamespaceFd);
  dup2(lifeline, kLifelineFd);
  dup2(ready, kReadyFd);
  close_range(kReadyFd + 1, ~0U, 0);
  try {
    detach_from_terminal("/dev/null");
    for (size_t i = 0; i < namespaces; ++i) {
      os::check(unshare(CLONE_NEWNET), "cannot create a network namespace");
      os::check(
          dup2(os::open_file("/proc/self/ns/net", O_RDONLY).get(), kFirstNamespaceFd + static_cast<int>(i)),
          "cannot hold a network namespace");
    }
  } catch (const Error& error) {
    std::ignore = write(kReadyFd, error.what(), strlen(error.what()));
  }
  close(kReadyFd);
  std::error_code ignored;
  std::filesystem::current_path("/", ignored);
  char stay = 0;
  while (read(kLifelineFd, &stay, 1) < 0) {
  }
  while (stay != 0) pause();
  kill(-1, SIGKILL);  // As the init of a PID namespace, it reaches the lab's processes and no others.
  while (wait(nullptr) > 0) {
  }
  std::filesystem::remove_all(directory, ignored);
  _exit(0);
}

// Runs in a child, where an exception must not unwind into the parent's destructors.
template <typename Work>
[[noreturn]] void finish_child(int report_to, Work work) {
  int status = 127;
  try {
    status = work();
  } catch (const std::exception& error) {
    const std::string line = fmt::format("{}\n", error.what());
    std::ignore = write(report_to, line.data(), line.size());
  }
  _exit(status);
}

int execute_or_throw(const Words& command) {
  throw os::system_error(fmt::format("cannot run {}", quote(command.front())), execute(command));
}

}  // namespace

Sandbox::Sandbox(size_t namespaces, const std::string& directory) {
  if (geteuid() != 0) become_root_of_a_user_namespace();
  os::Pipe lifeline;
  os::Pipe ready;
  const auto pid =
      static_cast<pid_t>(syscall(SYS_clone, CLONE_NEWPID | SIGCHLD, nullptr, nullptr, nullptr, nullptr));
  if (pid < 0 && errno == EPERM)
    throw Error("namespaces are not permitted; grant CAP_SYS_ADMIN, or use --guest");
  if (os::check(pid, "cannot create a PID namespace") == 0)
    keep(namespaces, directory, lifeline.reader.get(), ready.writer.get());
  ready.writer = {};
  lifeline_ = std::move(lifeline.writer);
  keeper_ = ProcessHandle::of(pid).value_or(ProcessHandle{});
  const std::string complaint = os::read_all(ready.reader.get(), "the keeper's answer", 4096);
  if (complaint.empty()) return;
  destroy();
  throw Error("{}", complaint);
}

Sandbox::Sandbox(const ProcessHandle& keeper) : keeper_(keeper) {
  const std::string theirs = fmt::format("/proc/{}/ns/user", keeper.pid);
  if (geteuid() != 0)
    os::check(setns(os::open_file(theirs, O_RDONLY).get(), CLONE_NEWUSER), "cannot join the lab");
}

void Sandbox::stay() {
  os::write_all(lifeline_.get(), "s", "to the keeper");
  lifeline_ = {};
}

void Sandbox::destroy() const { keeper_.end(SIGKILL); }

os::Fd Sandbox::open_namespace(size_t index) const {
  return os::open_file(fmt::format("/proc/{}/fd/{}", keeper_.pid, kFirstNamespaceFd + index), O_RDONLY);
}

void Sandbox::inside(size_t index, const std::function<void()>& work) const {
  std::exception_ptr failure;
  std::thread([&] {
    try {
      os::check(setns(open_namespace(index).get(), CLONE_NEWNET), "cannot enter a network namespace");
      work();
    } catch (...) {
      failure = std::current_exception();
    }
  }).join();
  if (failure) std::rethrow_exception(failure);
}

netlink::Socket Sandbox::open_netlink(size_t index) const {
  std::unique_ptr<netlink::Socket> socket;
  inside(index, [&] { socket = std::make_unique<netlink::Socket>(); });
  return std::move(*socket);
}

void Sandbox::enter_for_children(size_t index) const {
  os::check(setns(open_namespace(index).get(), CLONE_NEWNET), "cannot enter a network namespace");
  const os::Fd pids = os::open_file(fmt::format("/proc/{}/ns/pid", keeper_.pid), O_RDONLY);
  os::check(setns(pids.get(), CLONE_NEWPID), "cannot enter the lab's PID namespace");
}

// Three forks: the first may join the PID namespace, and the second exits there, so the keeper adopts the
// third.
ProcessHandle Sandbox::spawn(size_t index, const Words& command, const std::string& log) const {
  os::Pipe answer;
  const pid_t child = os::check(fork(), "cannot start a process");
  if (child == 0) {
    finish_child(answer.writer.get(), [&] {
      enter_for_children(index);
      if (const pid_t second = os::check(fork(), "cannot start a process"); second != 0)
        return wait_for_child(second);
      if (os::check(fork(), "cannot start a process") != 0) return 0;
      detach_from_terminal(log);
      // The host's /proc gives the id under which the host knows us.
      const auto self = static_cast<pid_t>(
          parse_integer(std::filesystem::read_symlink("/proc/self").string(), 1, INT32_MAX));
      os::write_all(answer.writer.get(), ProcessHandle::of(self).value_or(ProcessHandle{}).text() + "\n",
                    "a pipe");
      return execute_or_throw(command);
    });
  }
  answer.writer = {};
  const std::string text = os::read_all(answer.reader.get(), "a pipe", 4096);
  wait_for_child(child);
  const auto [first_line, rest] = split_once(text, '\n');
  const auto handle = ProcessHandle::parse(first_line);
  if (!handle || !rest.empty()) throw Error("{}", trim(handle ? rest : first_line));
  return *handle;
}

int Sandbox::run(size_t index, const Words& command, const std::string& run_dir) const {
  const pid_t child = os::check(fork(), "cannot start a process");
  if (child == 0) {
    finish_child(STDERR_FILENO, [&] {
      enter_for_children(index);
      if (const pid_t inner = os::check(fork(), "cannot start a process"); inner != 0)
        return supervise(inner);
      // Where mounting is not allowed, the program sees the host's /proc and /sys, which seldom matters.
      if (unshare(CLONE_NEWNS) == 0 && mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr) == 0) {
        mount("proc", "/proc", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, nullptr);
        mount("sysfs", "/sys", "sysfs", MS_NOSUID | MS_NODEV | MS_NOEXEC, nullptr);
      }
      // NOLINTNEXTLINE(concurrency-mt-unsafe): one thread after fork.
      setenv("SWITCHBACK_RUN_DIR", run_dir.c_str(), 1);
      return execute_or_throw(command);
    });
  }
  return supervise(child);
}

}  // namespace sb::lab
