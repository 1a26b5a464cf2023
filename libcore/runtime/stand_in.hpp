#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "libcore/os/file.hpp"
#include "libcore/types/basics.hpp"

namespace sb {

// Has hellos sent from a thread of its own, while the main thread is late for them.
//
// One lock guards the interfaces and routes of a whole kernel, and a program that deletes many interfaces
// keeps a netlink call waiting for seconds. The router forwards all the while, so its neighbours should not
// give it up. The thread sleeps on a timer that the main one keeps putting off, so it costs no wake-ups.
class StandIn {
 public:
  // A daemon that is stuck for longer is better given up.
  static constexpr Duration kLongestTurn = 10s;

  explicit StandIn(std::function<void()> send_hellos) : send_hellos_(std::move(send_hellos)) {}
  StandIn(const StandIn&) = delete;
  StandIn& operator=(const StandIn&) = delete;
  ~StandIn();

  // All hellos that were due before this time have been sent.
  void expect_hellos(Instant due, Duration interval);
  uint64_t turns() const { return turns_; }

 private:
  void run();

  std::function<void()> send_hellos_;
  std::atomic<Instant> due_ = kNever;
  std::atomic<uint64_t> turns_ = 0;
  std::atomic<bool> is_ending_ = false;
  os::Fd timer_;
  std::thread thread_;
};

}  // namespace sb
