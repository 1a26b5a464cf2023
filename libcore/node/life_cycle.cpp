#include "libcore/node/life_cycle.hpp"

namespace sb {

void LifeCycle::start() {
  run_.reset();
  driver_.reset();
  driver_ = make_driver_(*program_);
  run_ = std::make_unique<Run>(*program_, *driver_);
  run_->start();
}

void LifeCycle::reload(const Program& next) {
  const bool is_updated = run_->update(next);
  if (!is_updated) run_afresh(next);
  program_ = &next;
}

void LifeCycle::run_afresh(const Program& next) {
  driver_->log(LogLevel::info, "the new settings restart the protocol");
  if (run_->is_same_router(next.common())) {
    run_->hand_over(true);
  } else {
    run_->stop();
  }
  const Program* before = std::exchange(program_, &next);
  try {
    start();
  } catch (const Error&) {
    program_ = before;
    try {
      start();
    } catch (const Error& error) {
      // There is no run to go on with, so this must end the process.
      throw std::runtime_error(error.what());
    }
    throw;
  }
}

void LifeCycle::stop() {
  driver_->log(LogLevel::info, "stopping");
  run_->stop();
}

void LifeCycle::hand_over() {
  driver_->log(LogLevel::info, "handing over to the next run");
  run_->hand_over(false);
}

}  // namespace sb
