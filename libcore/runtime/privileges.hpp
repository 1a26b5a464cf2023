#pragma once

#include "libcore/config/daemon.hpp"
#include "libcore/os/file.hpp"

namespace sb {

// What a daemon may open later, apart from its two directories. Empty names do not count.
struct UsedFiles {
  Words read;
  Words replaced;
};

// Throws, naming the capability, if the daemon lacks one that its settings need.
void require_privileges(const Daemon& daemon);
// Gives up the rest. Call it before any thread starts.
void drop_privileges(const Daemon& daemon, const UsedFiles& files);

// Makes a daemon that forwards the only one of its name in the network namespace, whatever its run directory,
// for as long as the descriptor is open. Two would delete each other's routes.
os::Fd claim_namespace(const Daemon& daemon);

// Lets the members of a group use a socket.
void share_with_group(const std::string& path, const std::string& group);

}  // namespace sb
