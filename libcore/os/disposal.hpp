#pragma once

#include <future>
#include <list>

namespace sb::os {

// Destroys things on other threads. Closing a packet socket waits tens of milliseconds for the kernel, and
// hellos must go on while hundreds of interfaces vanish. Closes that overlap share the wait.
class Disposal {
 public:
  template <typename Thing>
  void add(Thing thing) {
    std::erase_if(pending_, [](const std::future<void>& each) {
      return each.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    });
    if (pending_.size() >= kMaxThreads) pending_.pop_front();
    pending_.push_back(
        std::async([held = std::move(thing)]() mutable { const Thing last = std::move(held); }));
  }

 private:
  static constexpr size_t kMaxThreads = 32;

  std::list<std::future<void>> pending_;
};

}  // namespace sb::os
