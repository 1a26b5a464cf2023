#pragma once

#include "libcore/config/daemon.hpp"
#include "libcore/runtime/ledger.hpp"

namespace sb {

// How a daemon was started: all that it takes to read its settings again.
struct Invocation {
  std::function<std::unique_ptr<Daemon>()> make_daemon;  // May be empty.
  Words arguments;
};

// The whole of a daemon's main(): reads its settings, then drives its engine from Linux until a signal comes.
int run_daemon(const std::function<std::unique_ptr<Daemon>()>& make_daemon, int argc, char** argv);
// The same, for a daemon whose engine keeps a journal.
int run_daemon(const std::function<std::unique_ptr<Daemon>()>& make_daemon, const LedgerOpener& open_ledger,
               int argc, char** argv);
// The same, for a daemon that cannot reload its settings.
int run_daemon(Daemon& daemon, int argc, char** argv);

}  // namespace sb
