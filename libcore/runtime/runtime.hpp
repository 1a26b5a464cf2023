#pragma once

#include "libcore/config/daemon.hpp"
#include "libcore/dataplane/dataplane.hpp"
#include "libcore/runtime/ledger.hpp"

namespace sb {

// How a daemon was started: all that it takes to read its settings again.
struct Invocation {
  std::function<std::unique_ptr<Daemon>()> make_daemon;
  Words arguments;
};

// What a daemon needs beside its engine. It links the libraries of only those that it names.
struct Facilities {
  DataplaneOpener open_dataplane = nullptr;  // If it forwards.
  LedgerOpener open_ledger;                  // If its engine keeps a journal.
};

// The whole of a daemon's main(): reads its settings, then drives its engine from Linux until a signal comes.
int run_daemon(const std::function<std::unique_ptr<Daemon>()>& make_daemon, const Facilities& facilities,
               int argc, char** argv);
// The same, with every data plane and no ledger.
inline int run_daemon(const std::function<std::unique_ptr<Daemon>()>& make_daemon, int argc, char** argv) {
  return run_daemon(make_daemon, {open_dataplane}, argc, argv);
}

}  // namespace sb
