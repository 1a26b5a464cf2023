#include "libcore/runtime/committer.hpp"

#include <sys/eventfd.h>

namespace sb {

Committer::Committer(std::unique_ptr<Ledger> ledger)
    : ledger_(std::move(ledger)),
      done_(os::check(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot create an eventfd")),
      thread_([this] { commit_until_stopped(); }) {}

Committer::~Committer() {
  submit();
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  thread_.join();
}

Journal& Committer::open_journal() {
  submit();
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return committed_ == submitted_ || !failure_.empty(); });
  if (committed_ != submitted_) throw Error("{}", failure_);
  held_.clear();
  released_ = committed_;
  return journal_ = Journal(ledger_->load());
}

void Committer::submit() {
  if (!journal_.has_changes()) return;
  {
    const std::lock_guard lock(mutex_);
    std::ranges::move(journal_.take_changes(), std::back_inserter(waiting_));
    ++submitted_;
  }
  changed_.notify_all();
}

bool Committer::hold(const Output& output) {
  if (released_ == submitted_ || std::holds_alternative<output::Frame>(output) ||
      std::holds_alternative<output::CheckPort>(output) || std::holds_alternative<output::Log>(output)) {
    return false;
  }
  held_.emplace_back(submitted_, output);
  return true;
}

std::vector<Output> Committer::take_released() {
  eventfd_t ignored = 0;
  eventfd_read(done_.get(), &ignored);
  std::vector<Output> outputs;
  {
    const std::lock_guard lock(mutex_);
    released_ = committed_;
    if (!failure_.empty()) outputs.emplace_back(output::Log{LogLevel::error, failure_});
  }
  for (; !held_.empty() && held_.front().first <= released_; held_.pop_front())
    outputs.push_back(std::move(held_.front().second));
  return outputs;
}

void Committer::commit_until_stopped() {
  pthread_setname_np(pthread_self(), "sb-commit");
  std::vector<Record> group;
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [this] { return stopping_ || committed_ != submitted_; });
    if (committed_ == submitted_) return;
    std::ranges::move(std::exchange(waiting_, {}), std::back_inserter(group));
    const uint64_t covered = submitted_;
    std::string failure;
    lock.unlock();
    try {
      ledger_->commit(group);
      group.clear();
    } catch (const Error& error) {
      failure = error.what();
    }
    lock.lock();
    failure_ = failure;
    if (failure.empty()) committed_ = covered;
    eventfd_write(done_.get(), 1);
    changed_.notify_all();
    if (!failure.empty() && changed_.wait_for(lock, 1s, [this] { return stopping_; })) return;
  }
}

}  // namespace sb
