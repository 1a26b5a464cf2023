#pragma once

#include <memory>
#include <mutex>

#include "libcore/engine/engine.hpp"

namespace sb {

// An engine that two threads use. `shared->call()` locks it until the end of that expression, so keep
// anything that waits for the kernel out of the expression.
class SharedEngine {
 public:
  class Access {
   public:
    explicit Access(SharedEngine& shared) : lock_(shared.mutex_), engine_(*shared.engine_) {}
    Engine* operator->() const { return &engine_; }
    Engine& get() const { return engine_; }

   private:
    std::scoped_lock<std::recursive_mutex> lock_;
    Engine& engine_;
  };

  explicit SharedEngine(std::unique_ptr<Engine> engine) : engine_(std::move(engine)) {}

  Access lock() { return Access(*this); }
  Access operator->() { return lock(); }

 private:
  std::recursive_mutex mutex_;
  std::unique_ptr<Engine> engine_;
};

}  // namespace sb
