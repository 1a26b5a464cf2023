#include "daemons/mtrp/daemons.hpp"
#include "libcore/runtime/runtime.hpp"

int main(int argc, char** argv) { return sb::run_daemon(sb::mtrp::make_pu_daemon, {}, argc, argv); }
