#include "daemons/damd/daemon.hpp"
#include "libcore/runtime/runtime.hpp"

int main(int argc, char** argv) { return sb::run_daemon(sb::dam::make_daemon, argc, argv); }
