#pragma once

#include "libcore/runtime/event_loop.hpp"

namespace sb {

// The lock that makes a daemon the only one of its name in a run directory, and the sockets that it puts
// there.
class RunDirectory {
 public:
  RunDirectory(const std::string& path, std::string_view daemon);
  RunDirectory(const RunDirectory&) = delete;
  RunDirectory& operator=(const RunDirectory&) = delete;
  ~RunDirectory();

  void listen(EventLoop& loop, const std::string& path, const EventLoop::StreamHandlers& handlers);

 private:
  os::Fd lock_;
  Words sockets_;
};

}  // namespace sb
