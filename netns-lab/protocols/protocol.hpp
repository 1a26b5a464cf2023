#pragma once

#include "netns-lab/testbed/deployment.hpp"

namespace sb::lab {

// What the lab and the simulator need to know about one protocol. A new one is listed in protocol.cpp.
class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual std::string_view name() const = 0;
  virtual std::vector<std::unique_ptr<Daemon>> daemons() const = 0;
  // Adds the processes that make every router reach every other.
  virtual void deploy(Deployment& deployment) const = 0;
};

const Protocol& mtrp_protocol();

// These throw for an unknown name.
const Protocol& find_protocol(std::string_view name);
std::unique_ptr<Daemon> make_daemon(std::string_view program);

}  // namespace sb::lab
