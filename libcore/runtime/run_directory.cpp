#include "libcore/runtime/run_directory.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

namespace sb {

RunDirectory::RunDirectory(const std::string& path, std::string_view daemon) {
  try {
    os::make_directories(path);
    lock_ = os::open_file(fmt::format("{}/{}.lock", path, daemon), O_RDWR | O_CREAT, 0600);
  } catch (const Error& error) {
    throw Error("{}; or choose another --run-dir", error.what());
  }
  if (flock(lock_.get(), LOCK_EX | LOCK_NB) < 0) {
    throw Error("another {} is running in {}; stop it, or choose another --run-dir", daemon, quote(path));
  }
}

RunDirectory::~RunDirectory() {
  for (const std::string& socket : sockets_) unlink(socket.c_str());
}

void RunDirectory::listen(EventLoop& loop, const std::string& path,
                          const EventLoop::StreamHandlers& handlers) {
  const auto address = os::SocketAddress::local(path);
  unlink(path.c_str());
  const mode_t mask = umask(0117);
  loop.listen(address, handlers);
  umask(mask);
  sockets_.push_back(path);
}

}  // namespace sb
