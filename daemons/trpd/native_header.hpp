#pragma once

#include "libcore/fib/framing.hpp"

namespace sb::trp {

// TRP's own header: version (1), TTL (1), number of steps (1), zero (1), and two bytes a step. A step is a
// label less the first of TRP's range. IP follows.
const Framing& native_header();

}  // namespace sb::trp
