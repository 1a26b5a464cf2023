#include "libcore/os/tun.hpp"

#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <sys/ioctl.h>

namespace sb::os {

Fd open_tun(const std::string& name, int flags, PortId index) {
  Fd fd(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC));
  if (!fd && errno == EACCES) throw Error("/dev/net/tun is closed to this user; run: chmod 666 /dev/net/tun");
  if (!fd) throw Error("there is no /dev/net/tun; run 'modprobe tun', or give the container that device");
  const std::string what = "cannot create " + name;
  if (index != PortId{}) check(ioctl(fd.get(), TUNSETIFINDEX, &index), what);
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  request.ifr_flags = static_cast<int16_t>(flags | IFF_NO_PI);
  check(ioctl(fd.get(), TUNSETIFF, &request), what);
  return fd;
}

}  // namespace sb::os
