#include "libcore/runtime/stand_in.hpp"

#include <sys/timerfd.h>
#include <unistd.h>

#include "libcore/runtime/event_loop.hpp"

namespace sb {
namespace {

// A first time of zero stops it.
void set_timer(const os::Fd& timer, Duration first, Duration interval) {
  const auto split = [](Duration time) { return timespec{time / 1s, (time % 1s).count()}; };
  const itimerspec setting{split(interval), split(first)};
  std::ignore = timerfd_settime(timer.get(), TFD_TIMER_ABSTIME, &setting, nullptr);
}

}  // namespace

StandIn::~StandIn() {
  if (!thread_.joinable()) return;
  is_ending_ = true;
  set_timer(timer_, 1ns, {});
  thread_.join();
}

void StandIn::expect_hellos(Instant due, Duration interval) {
  if (due_.exchange(due) == due) return;
  if (!timer_) {
    timer_ = os::Fd(os::check(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC), "cannot make a timer"));
    thread_ = std::thread([this] { run(); });
  }
  // The neighbours grow suspicious after half an interval.
  set_timer(timer_, due == kNever ? Duration() : (due + interval / 4).time_since_epoch(), interval);
}

void StandIn::run() {
  while (!is_ending_) {
    uint64_t expiries = 0;
    if (read(timer_.get(), &expiries, sizeof expiries) < 0 || is_ending_) continue;
    const Duration late = EventLoop::now() - due_.load();
    if (late <= Duration::zero() || late > kLongestTurn) continue;
    ++turns_;
    send_hellos_();
  }
}

}  // namespace sb
