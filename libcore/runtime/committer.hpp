#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "libcore/engine/engine.hpp"
#include "libcore/os/file.hpp"
#include "libcore/runtime/ledger.hpp"

namespace sb {

// Writes a journal to its ledger from a thread of its own, so that hellos never wait for the disk. Whatever
// the engine writes during one commit goes into the next, as one group.
//
// While the ledger cannot be written, nothing is acknowledged and the commit is tried again each second.
class Committer {
 public:
  explicit Committer(std::unique_ptr<Ledger> ledger);
  Committer(const Committer&) = delete;
  Committer& operator=(const Committer&) = delete;
  ~Committer();

  // For an engine that is about to start, with all that earlier ones wrote. Outputs that they left are
  // dropped.
  Journal& open_journal();
  // Call it before taking the engine's outputs.
  void submit();
  // Keeps the output, and says so, if it might vouch for a record that is not durable yet.
  bool hold(const Output& output);
  // Readable when take_released() may have something.
  int fd() const { return done_.get(); }
  // In their order, with a Log in front if a commit has failed.
  std::vector<Output> take_released();

 private:
  void commit_until_stopped();

  std::unique_ptr<Ledger> ledger_;
  Journal journal_;
  std::deque<std::pair<uint64_t, Output>> held_;  // Each with the submission that it waits for.
  uint64_t released_ = 0;
  os::Fd done_;

  std::mutex mutex_;  // Guards the members below. Only the engine's thread writes submitted_.
  std::condition_variable changed_;
  std::vector<Record> waiting_;
  uint64_t submitted_ = 0;
  uint64_t committed_ = 0;
  std::string failure_;  // Of the last commit.
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace sb
