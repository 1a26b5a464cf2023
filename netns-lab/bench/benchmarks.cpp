#include "netns-lab/bench/benchmarks.hpp"

#include <malloc.h>

#include <ctime>

namespace sb::lab {

double processor_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

double heap_megabytes() {
  const struct mallinfo2 heap = mallinfo2();
  return static_cast<double>(heap.uordblks + heap.hblkhd) / 1e6;
}

}  // namespace sb::lab
