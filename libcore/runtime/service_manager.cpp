#include "libcore/runtime/service_manager.hpp"

#include <sys/un.h>
#include <unistd.h>

#include "libcore/types/units.hpp"

namespace sb {

void notify_service_manager(std::string_view state) {
  const char* inherited = secure_getenv("NOTIFY_SOCKET");
  const std::string_view path = inherited != nullptr ? inherited : "";
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() > sizeof address.sun_path) return;
  path.copy(address.sun_path, path.size());
  if (path.front() == '@') address.sun_path[0] = '\0';
  const os::Fd sender(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  sendto(sender.get(), state.data(), state.size(), MSG_NOSIGNAL, reinterpret_cast<const sockaddr*>(&address),
         static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size()));
}

void feed_watchdog(EventLoop& loop) {
  const char* limit = secure_getenv("WATCHDOG_USEC");
  const char* watched = secure_getenv("WATCHDOG_PID");
  const double microseconds = limit != nullptr ? to_number(limit).value_or(0) : 0;
  if (microseconds < 1 || (watched != nullptr && std::to_string(getpid()) != watched)) return;
  notify_service_manager("WATCHDOG=1");
  const std::chrono::microseconds interval(static_cast<int64_t>(std::min(microseconds / 3, 1e9)));
  loop.after(interval, [&loop] { feed_watchdog(loop); });
}

}  // namespace sb
