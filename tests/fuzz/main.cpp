// SWITCHBACK_FUZZ names the target.
#include <cstdlib>

#include "tests/fuzz/targets.hpp"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const char* target = secure_getenv("SWITCHBACK_FUZZ");
  sb::fuzz::run(target != nullptr ? target : "", {reinterpret_cast<const char*>(data), size});
  return 0;
}
