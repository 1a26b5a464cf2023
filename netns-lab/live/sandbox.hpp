#pragma once

#include "libcore/netlink/netlink.hpp"
#include "netns-lab/live/process.hpp"

namespace sb::lab {

// A set of network namespaces, and every process that runs in them.
//
// One keeper process holds the namespaces open and is the init of a PID namespace, so when it ends, the
// kernel ends everything else. It ends by itself once the process that made it is gone, however that
// happened, unless it was told to stay. Nothing is mounted, and nothing is created in the host's network
// namespace.
class Sandbox {
 public:
  // The keeper removes `directory` when it ends by itself. Without root, this process enters a user
  // namespace.
  Sandbox(size_t namespaces, const std::string& directory);
  // Joins a sandbox that was told to stay.
  explicit Sandbox(const ProcessHandle& keeper);

  const ProcessHandle& keeper() const { return keeper_; }
  bool is_temporary() const { return static_cast<bool>(lifeline_); }
  void stay();
  void destroy() const;

  os::Fd open_namespace(size_t index) const;
  // Runs the function in a thread that has entered the namespace. Sockets that it opens stay in there.
  void inside(size_t index, const std::function<void()>& work) const;
  netlink::Socket open_netlink(size_t index) const;
  // Starts a program in the background, with its output appended to a file.
  ProcessHandle spawn(size_t index, const Words& command, const std::string& log) const;
  // Runs a program on this process's terminal, with the namespace's own /proc and /sys. Returns its status.
  int run(size_t index, const Words& command, const std::string& run_dir) const;

 private:
  void enter_for_children(size_t index) const;

  ProcessHandle keeper_;
  os::Fd lifeline_;
};

}  // namespace sb::lab
