#pragma once

#include "libcore/runtime/ledger.hpp"

namespace sb::hdp {

// Creates the SQLite file if there is none, and keeps others from writing it. A file that it cannot use is
// left as it is.
std::unique_ptr<Ledger> open_ledger(const std::string& path);

}  // namespace sb::hdp
