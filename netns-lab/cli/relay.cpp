// An impaired link for kernels without netem: a hub between TAP devices, with the simulator's model of a
// wire.
#include <linux/if_tun.h>
#include <poll.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "libcore/os/tun.hpp"
#include "netns-lab/cli/cli.hpp"
#include "netns-lab/live/process.hpp"
#include "netns-lab/sim/event_queue.hpp"
#include "netns-lab/sim/medium.hpp"

namespace sb::lab {
namespace {

class Relay {
 public:
  Relay(const Words& names, const Impairment& impairment) : impairment_(impairment), media_(names.size()) {
    for (const std::string& name : names) {
      watched_.push_back({.fd = taps_.emplace_back(os::open_tun(name, IFF_TAP)).get(), .events = POLLIN});
    }
  }

  // Until a device is deleted.
  void run() {
    prctl(PR_SET_TIMERSLACK, 1);
    while (true) {
      const Duration wait = std::clamp<Duration>(held_.next_time() - now(), {}, 999ms);
      const timespec timeout{0, wait.count()};
      ppoll(watched_.data(), watched_.size(), &timeout, nullptr);
      for (size_t end = 0; end < taps_.size(); ++end) {
        if ((watched_[end].revents & POLLERR) != 0 && read(taps_[end].get(), nullptr, 0) < 0 &&
            errno == EBADFD)
          return;
        if (watched_[end].revents != 0) receive(end);
      }
      while (held_.next_time() <= now()) deliver(held_.pop());
    }
  }

 private:
  struct Held {
    size_t from;
    Bytes frame;
  };

  static Instant now() { return Instant(monotonic_time()); }

  void receive(size_t end) {
    std::array<char, 16384> frame;
    for (int i = 0; i < 64; ++i) {
      const ssize_t size = read(taps_[end].get(), frame.data(), frame.size());
      if (size <= 0) return;
      for (const Instant time :
           media_[end].transmit(now(), static_cast<size_t>(size), impairment_, random_)) {
        held_.push(time, {end, {frame.data(), static_cast<size_t>(size)}});
      }
    }
  }

  void deliver(const Held& held) const {
    for (size_t end = 0; end < taps_.size(); ++end) {
      if (end != held.from) std::ignore = write(taps_[end].get(), held.frame.data(), held.frame.size());
    }
  }

  Impairment impairment_;
  Random random_{static_cast<uint64_t>(monotonic_time().count())};
  std::vector<Medium> media_;
  std::vector<os::Fd> taps_;
  std::vector<pollfd> watched_;
  EventQueue<Held> held_;
};

}  // namespace

int run_relay(const Invocation& invocation) {
  Words taps;
  Words settings;
  if (!invocation.parse({list_option("tap", "NAME", "Repeatable", taps),
                         list_option("SETTINGS", "", "As for impair", settings)}))
    return 0;
  if (taps.size() < 2) throw Error("a relay needs two --tap devices; 'sblab impair' sets them up");
  Relay(taps, parse_impairment(settings)).run();
  return 0;
}

}  // namespace sb::lab
