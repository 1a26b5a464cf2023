#pragma once

#include <memory>

#include "libcore/engine/engine.hpp"

namespace sb {

// For a driver that uses its engine from a second thread. One thread may take it several times.
class EngineLock {
 public:
  virtual ~EngineLock() = default;
  virtual void lock() = 0;
  virtual void unlock() = 0;
};

// `shared->call()` locks the engine until the end of that expression, so keep anything that waits for the
// kernel out of the expression.
class SharedEngine {
 public:
  class Access {
   public:
    explicit Access(const SharedEngine& shared) : lock_(shared.lock_), engine_(*shared.engine_) {
      if (lock_ != nullptr) lock_->lock();
    }
    Access(const Access&) = delete;
    Access& operator=(const Access&) = delete;
    ~Access() {
      if (lock_ != nullptr) lock_->unlock();
    }

    Engine* operator->() const { return &engine_; }
    Engine& get() const { return engine_; }

   private:
    EngineLock* lock_;
    Engine& engine_;
  };

  // Null: there is one thread.
  SharedEngine(std::unique_ptr<Engine> engine, EngineLock* lock) : lock_(lock), engine_(std::move(engine)) {}

  Access lock() const { return Access(*this); }
  Access operator->() const { return lock(); }

 private:
  EngineLock* lock_;
  std::unique_ptr<Engine> engine_;
};

}  // namespace sb
