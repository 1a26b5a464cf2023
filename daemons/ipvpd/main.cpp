#include "daemons/ipvpd/daemon.hpp"
#include "libcore/runtime/runtime.hpp"

int main(int argc, char** argv) {
  return sb::run_daemon(sb::ipvp::make_daemon, {sb::open_ip_dataplane}, argc, argv);
}
