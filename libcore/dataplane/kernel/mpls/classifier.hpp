#pragma once

#include "libcore/dataplane/kernel/context.hpp"
#include "libcore/devices/rules.hpp"

namespace sb::kernel {

// Sends each DSCP value in use to a routing table of its own. Before Linux 6.12 a rule sees only half of
// IPv4's DSCP bits, so nftables copies the value, plus one, into bits 24 to 30 of the mark, and rules match
// that.
class Classifier {
 public:
  // Takes on the values of an earlier run.
  explicit Classifier(Context& context);

  void set(const std::set<Dscp>& values);
  void repair(const Suspects& suspects);

 private:
  void write_marking(const std::set<Dscp>& values);
  devices::MarkRule routing_rule(Family family, Dscp dscp) const;

  Context& context_;
  std::set<Dscp> values_;
  std::optional<netlink::Socket> nftables_;
  bool is_marking_ = false;
};

}  // namespace sb::kernel
