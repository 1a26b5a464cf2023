#include "daemons/mtrp/daemons.hpp"
#include "netns-lab/protocols/protocol.hpp"
#include "netns-lab/testbed/oracle.hpp"

namespace sb::lab {
namespace {

class Mtrp final : public Protocol {
 public:
  std::string_view name() const override { return "mtrp"; }

  std::vector<std::unique_ptr<Daemon>> daemons() const override {
    std::vector<std::unique_ptr<Daemon>> daemons;
    daemons.push_back(mtrp::make_ru_daemon());
    daemons.push_back(mtrp::make_pu_daemon());
    return daemons;
  }

  // An RU on every router, and a PU on the first router of each connected part.
  void deploy(Deployment& deployment) const override {
    const Oracle oracle(deployment.topology);
    std::set<size_t> served;
    for (NodeId node = 0; node < deployment.topology.nodes.size(); ++node) {
      if (deployment.hosts.contains(node)) continue;
      deployment.add_process(node, "mtrp-ru", {});
      if (served.insert(oracle.component(node)).second) deployment.add_process(node, "mtrp-pu", {});
    }
  }
};

}  // namespace

const Protocol& mtrp_protocol() {
  static const Mtrp kProtocol;
  return kProtocol;
}

}  // namespace sb::lab
