#include "netns-lab/sim/promises.hpp"

namespace sb::lab {

std::set<size_t> Promises::served_components(const Simulator& simulator, const Oracle& oracle) const {
  std::set<size_t> components;
  for (const Process& process : simulator.deployment().processes)
    components.insert(oracle.component(process.node));
  return components;
}

const Promises& promises_of(const Deployment& deployment) {
  return find_protocol(deployment.protocol).part<Promises>();
}

}  // namespace sb::lab
