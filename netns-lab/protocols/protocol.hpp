#pragma once

#include "libcore/types/random.hpp"
#include "netns-lab/sim/checks.hpp"

namespace sb::lab {

// What the lab and the simulator need to know about one protocol. A new one is listed in protocol.cpp.
class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual std::string_view name() const = 0;
  virtual std::vector<std::unique_ptr<Daemon>> daemons() const = 0;
  // Adds the processes that make every router reach every other.
  virtual void deploy(Deployment& deployment) const = 0;
  // Fills in what the user's own flags have left open. Calling it again changes nothing.
  virtual void complete(Deployment& /*deployment*/) const {}
  // Chooses settings and extra daemons for one chaos run.
  virtual void vary(Deployment& /*deployment*/, Random& /*random*/) const {}
  // Steps of the scenario language that users might take before a fault of a chaos run.
  virtual Words random_requests(const Simulator& /*simulator*/, Random& /*random*/) const { return {}; }
  // What it promises of a chaos run beyond the usual checks, which have passed.
  virtual Violations after_chaos(Simulator& /*simulator*/) const { return {}; }

  // Whether every machine has an interface on a management network, apart from the topology's links.
  virtual bool needs_management() const { return false; }
  // Removes the probes that it does not promise to deliver by itself.
  virtual void keep_promised(const Deployment& /*deployment*/, std::vector<Probe>& /*probes*/) const {}
  // Whether a network without faults has finished starting, as far as probes cannot tell.
  virtual bool is_ready(Testbed& /*testbed*/) const { return true; }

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

// For Protocol::daemons(), since an initialiser list cannot move.
template <typename... Daemons>
std::vector<std::unique_ptr<Daemon>> list_of(Daemons... daemons) {
  std::vector<std::unique_ptr<Daemon>> list;
  (list.push_back(std::move(daemons)), ...);
  return list;
}

const Protocol& trp_protocol();
const Protocol& ipvp_protocol();
const Protocol& mtrp_protocol();
const Protocol& hdp_protocol();
const Protocol& dam_protocol();

// These throw for an unknown name.
const Protocol& find_protocol(std::string_view name);
std::unique_ptr<Daemon> make_daemon(std::string_view program);

}  // namespace sb::lab
