#pragma once

#include "libcore/engine/command.hpp"
#include "libcore/os/file.hpp"
#include "libcore/wire/envelope.hpp"

namespace sb::lab {

// Commands to one daemon, each sent without waiting for the answer to the last. Answers come in any order.
class Pipeline {
 public:
  Pipeline(const std::string& run_dir, std::string daemon);

  void send(const Words& words) const;
  int fd() const { return socket_.get(); }
  // Waits unless the descriptor is readable. Throws once the daemon has gone.
  std::vector<Reply> receive();

 private:
  std::string daemon_;
  os::Fd socket_;
  wire::StreamReader reader_;
};

}  // namespace sb::lab
