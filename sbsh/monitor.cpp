#include "sbsh/monitor.hpp"

#include <poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <csignal>

#include "libcore/os/program.hpp"
#include "libcore/report/render.hpp"

namespace sb::shell {
namespace {

// While this lives, Ctrl-C makes a descriptor readable and does nothing else.
class InterruptCatcher {
 public:
  InterruptCatcher() {
    sigset_t interrupt;
    sigemptyset(&interrupt);
    sigaddset(&interrupt, SIGINT);
    pthread_sigmask(SIG_BLOCK, &interrupt, &before_);
    fd_ = os::Fd(os::check(signalfd(-1, &interrupt, SFD_CLOEXEC | SFD_NONBLOCK), "cannot catch Ctrl-C"));
  }
  InterruptCatcher(const InterruptCatcher&) = delete;
  InterruptCatcher& operator=(const InterruptCatcher&) = delete;
  ~InterruptCatcher() {
    signalfd_siginfo consumed{};
    std::ignore = read(fd_.get(), &consumed, sizeof consumed);
    pthread_sigmask(SIG_SETMASK, &before_, nullptr);
  }

  int fd() const { return fd_.get(); }

 private:
  sigset_t before_{};
  os::Fd fd_;
};

void print_log(const std::string& daemon, const Reply& reply, const Presentation& presentation) {
  if (reply.status != Reply::Status::ok) throw Error("{}: {}", daemon, reply.error);
  for (const Table& log : reply.report) {
    const std::string line =
        printable(fmt::format("{} {} {}: {}", to_string(log.at(0, "time")), daemon,
                              to_string(log.at(0, "level")), to_string(log.at(0, "text"))));
    if (!presentation.passes(line)) continue;
    os::print(presentation.json ? render_json(std::map<std::string, Report>{{daemon, {log}}}) : line + '\n');
  }
}

}  // namespace

void monitor(std::vector<control::Connection> connections, const Words& command,
             const Presentation& presentation) {
  const InterruptCatcher interrupt;
  std::vector<pollfd> watched;
  for (control::Connection& connection : connections) {
    print_log(connection.daemon(), connection.ask(command), presentation);
    watched.push_back({connection.fd(), POLLIN, 0});
  }
  watched.push_back({interrupt.fd(), POLLIN, 0});
  if (isatty(STDERR_FILENO) != 0) fmt::print(stderr, "Following the log. Ctrl-C ends it.\n");
  for (size_t alive = connections.size(); watched.back().revents == 0;) {
    for (size_t i = 0; i < connections.size(); ++i) {
      try {
        if (watched[i].revents != 0) connections[i].receive();
      } catch (const Error& error) {
        if (--alive == 0) throw;
        fmt::print(stderr, "sbsh: {}\n", printable(error.what()));
        watched[i].fd = -1;
      }
      while (const auto reply = connections[i].take_reply())
        print_log(connections[i].daemon(), *reply, presentation);
    }
    while (poll(watched.data(), watched.size(), -1) < 0) {
      if (errno != EINTR) throw os::system_error("cannot wait for the daemons");
    }
  }
}

}  // namespace sb::shell
