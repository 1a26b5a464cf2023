#include "libcore/os/capabilities.hpp"

#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

#include "libcore/os/file.hpp"

namespace sb::os {
namespace {

using CapabilitySets = std::array<__user_cap_data_struct, 2>;

void exchange_capabilities(long call, CapabilitySets& sets) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  check(syscall(call, &header, sets.data()), "cannot change capabilities");
}

CapabilitySets own_capabilities() {
  CapabilitySets sets{};
  exchange_capabilities(SYS_capget, sets);
  return sets;
}

}  // namespace

bool has_capability(int number) {
  return (own_capabilities().at(static_cast<size_t>(number / 32)).effective >> number % 32 & 1) != 0;
}

void set_effective(int number, bool effective) {
  CapabilitySets sets = own_capabilities();
  __user_cap_data_struct& part = sets.at(static_cast<size_t>(number / 32));
  const uint32_t bit = 1U << number % 32;
  part.effective = (part.effective & ~bit) | (effective ? part.permitted & bit : 0);
  exchange_capabilities(SYS_capset, sets);
}

void keep_only(Capabilities kept) {
  if (has_capability(CAP_SETPCAP)) {
    for (int number = 0; prctl(PR_CAPBSET_READ, number, 0, 0, 0) >= 0; ++number) {
      if ((kept & capability(number)) == 0) prctl(PR_CAPBSET_DROP, number, 0, 0, 0);
    }
  }
  CapabilitySets sets = own_capabilities();
  for (size_t i = 0; i < sets.size(); ++i) {
    const auto mask = static_cast<uint32_t>(kept >> (32 * i));
    sets[i].effective = sets[i].permitted &= mask;
    sets[i].inheritable &= mask;
  }
  exchange_capabilities(SYS_capset, sets);
  check(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "cannot give up privileges");
}

}  // namespace sb::os
