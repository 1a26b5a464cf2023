#include "examples/dv/daemon.hpp"
#include "libcore/runtime/runtime.hpp"

int main(int argc, char** argv) { return sb::run_daemon(sb::dv::make_daemon, argc, argv); }
