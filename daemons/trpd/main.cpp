#include "daemons/trpd/daemon.hpp"
#include "libcore/runtime/runtime.hpp"

int main(int argc, char** argv) { return sb::run_daemon(sb::trp::make_daemon, argc, argv); }
