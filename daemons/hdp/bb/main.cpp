#include "daemons/hdp/daemons.hpp"
#include "daemons/hdp/ledger/sqlite_ledger.hpp"
#include "libcore/runtime/runtime.hpp"

int main(int argc, char** argv) {
  return sb::run_daemon(sb::hdp::make_bb_daemon, {.open_ledger = sb::hdp::open_ledger}, argc, argv);
}
