#pragma once

#include "libcore/config/options.hpp"
#include "libcore/edge/policy.hpp"

namespace sb {

// The flags of a daemon that redistributes. Its engine must hand the kernel's routes to its Edge, spread what
// poll_own() gives, and log what poll_error() gives.
class EdgeOptions {
 public:
  void add_to(Options& options);
  // Once all are read.
  void apply(EdgePolicy& policy) const;

 private:
  std::vector<Redistribution> redistribute_;
  Words passive_;
  bool default_route_ = false;
  uint32_t max_prefixes_ = 4'000'000;
};

}  // namespace sb
