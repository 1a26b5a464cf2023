#include "netns-lab/sim/checks.hpp"

#include "libcore/types/units.hpp"
#include "netns-lab/sim/promises.hpp"

namespace sb::lab {
namespace {

// Waits until the routes have rested, and then for a moment at which nothing is being tried.
Violations settle_between_retries(Simulator& simulator, const Promises& promises, Duration limit) {
  const Duration start = simulator.elapsed();
  const auto triggered = [&] {
    SentMessages sent = simulator.sent();
    std::erase_if(sent, [&](const auto& entry) { return promises.is_periodic(entry.first); });
    return sent;
  };
  for (SentMessages before = triggered(); simulator.elapsed() - start <= limit;) {
    const Duration rested_at =
        std::max(start, simulator.statistics().last_route_change) + promises.quiet_time();
    simulator.wait(std::max<Duration>(rested_at - simulator.elapsed(), 50ms));
    const SentMessages after = triggered();
    if (before == after && !simulator.is_in_transition()) return {};
    before = after;
  }
  return {
      {"quiet", fmt::format("after {}, routes still change, or messages never pause", sb::to_string(limit))}};
}

}  // namespace

Inspection::Inspection(const Simulator& looked_at, size_t sample_above)
    : simulator(looked_at), faults(simulator.routing_faults()), oracle(simulator.topology(), faults) {
  const Promises& promises = promises_of(simulator.deployment());
  const std::set<size_t> components = promises.served_components(simulator, oracle);
  for (NodeId node = 0; node < simulator.topology().nodes.size(); ++node) {
    if (!promises.is_ingress(simulator.deployment(), node)) continue;
    if (!faults.is_down(node) && components.contains(oracle.component(node))) served.push_back(node);
  }
  if (served.size() > sample_above) stride = served.size() * 10 / sample_above;
  // The sample moves on with time, so that repeated checks come round to every destination.
  for (size_t i = mix(simulator.statistics().digest) % stride; i < served.size(); i += stride)
    destinations.push_back(served[i]);
}

Violations settle(Simulator& simulator, Duration limit) {
  const Promises& promises = promises_of(simulator.deployment());
  if (promises.retries_for_ever()) return settle_between_retries(simulator, promises, limit);
  const Duration start = simulator.elapsed();
  Duration last_activity = start;
  std::string activity = "the FIBs still change";
  for (SentMessages before = simulator.sent(); simulator.elapsed() - last_activity < promises.quiet_time();) {
    if (simulator.elapsed() - start > limit)
      return {{"quiet", fmt::format("after {}, {}", sb::to_string(limit), activity)}};
    simulator.wait(500ms);
    const SentMessages after = simulator.sent();
    for (const auto& [type, traffic] : after) {
      if (promises.is_periodic(type) || before[type] == traffic) continue;
      last_activity = simulator.elapsed();
      activity = fmt::format("{} messages are still sent", type);
    }
    if (simulator.is_in_transition()) {
      last_activity = simulator.elapsed();
      activity = "a restart is not over";
    }
    last_activity = std::max(last_activity, simulator.statistics().last_fib_change);
    before = after;
  }
  return {};
}

Violations settle_and_check(Simulator& simulator, size_t sample_above) {
  const Violations noise = settle(simulator);
  Inspection inspection(simulator, sample_above);
  inspection.violations = noise;
  check_delivery(inspection);
  check_loops(inspection);
  check_stale(inspection);
  promises_of(simulator.deployment()).check_settled(inspection);
  return inspection.violations;
}

Violations check_safety(const Simulator& simulator) {
  Inspection inspection(simulator);
  promises_of(simulator.deployment()).check_always(inspection);
  return inspection.violations;
}

}  // namespace sb::lab
