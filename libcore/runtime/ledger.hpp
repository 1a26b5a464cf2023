#pragma once

#include <functional>
#include <memory>
#include <span>

#include "libcore/engine/journal.hpp"

namespace sb {

// Where a journal's records last. A daemon that keeps a journal brings its own, so that the others link no
// database. Both functions throw an Error.
class Ledger {
 public:
  virtual ~Ledger() = default;

  // By kind, and then by key.
  virtual std::vector<Record> load() = 0;
  // All or none of them, and on the disk when it returns.
  virtual void commit(std::span<const Record> changes) = 0;
};

using LedgerOpener = std::function<std::unique_ptr<Ledger>(const std::string& path)>;

}  // namespace sb
