#include "netns-lab/protocols/protocol.hpp"

namespace sb::lab {
namespace {

class NoProtocol final : public Protocol {
 public:
  std::string_view name() const override { return "none"; }
  std::vector<std::unique_ptr<Daemon>> daemons() const override { return {}; }
  void deploy(Deployment& /*deployment*/) const override {}
};

std::vector<const Protocol*> all_protocols() {
  static const NoProtocol kNone;
  return {&trp_protocol(), &ipvp_protocol(), &mtrp_protocol(), &hdp_protocol(), &dam_protocol(), &kNone};
}

}  // namespace

std::set<size_t> Protocol::served_components(const Simulator& simulator, const Oracle& oracle) const {
  std::set<size_t> components;
  for (const Process& process : simulator.deployment().processes)
    components.insert(oracle.component(process.node));
  return components;
}

const Protocol& find_protocol(std::string_view name) {
  Words known;
  for (const Protocol* protocol : all_protocols()) {
    if (protocol->name() == name) return *protocol;
    known.emplace_back(protocol->name());
  }
  throw Error("{} is not a protocol; choose from {}", quote(name), join(known, ", "));
}

std::unique_ptr<Daemon> make_daemon(std::string_view program) {
  Words known;
  for (const Protocol* protocol : all_protocols()) {
    for (auto& daemon : protocol->daemons()) {
      if (daemon->description().name == program) return std::move(daemon);
      known.emplace_back(daemon->description().name);
    }
  }
  throw Error("{} is not a daemon; choose from {}", quote(program), join(known, ", "));
}

}  // namespace sb::lab
