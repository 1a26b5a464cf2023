#pragma once

#include "libcore/types/random.hpp"
#include "netns-lab/sim/checks.hpp"
#include "netns-lab/testbed/protocol.hpp"

namespace sb::lab {

// The part of a Protocol that tells the checkers and chaos what they may demand of it.
class Promises {
 public:
  virtual ~Promises() = default;

  // Chooses settings and extra daemons for one chaos run.
  virtual void vary(Deployment& /*deployment*/, Random& /*random*/) const {}
  // Steps of the scenario language that users might take before a fault of a chaos run.
  virtual Words random_requests(const Simulator& /*simulator*/, Random& /*random*/) const { return {}; }
  // What it promises of a chaos run beyond the usual checks, which have passed.
  virtual Violations after_chaos(Simulator& /*simulator*/) const { return {}; }

  // The types of message that a settled network still sends.
  virtual bool is_periodic(std::string_view type) const { return type == "hello"; }
  // Whether it keeps asking for what it is refused. Messages and labels then never rest, and only routes do.
  virtual bool retries_for_ever() const { return false; }
  // Longer than any timer after which a silent network may act again.
  virtual Duration quiet_time() const { return 2s; }
  // The components of the oracle in which the protocol promises to route.
  virtual std::set<size_t> served_components(const Simulator& simulator, const Oracle& oracle) const;
  // False for a router that only carries the traffic of others.
  virtual bool is_ingress(const Deployment& /*deployment*/, NodeId /*node*/) const { return true; }
  // Its own promises, on top of those in checks.hpp: once it has settled, and at any moment.
  virtual void check_settled(Inspection& /*inspection*/) const {}
  virtual void check_always(Inspection& /*inspection*/) const {}
};

const Promises& promises_of(const Deployment& deployment);

}  // namespace sb::lab
