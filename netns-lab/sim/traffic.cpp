// The simulator's data packets. A probe is walked through the FIBs in an instant; a flow's packets take each
// link's delay, and so meet the tables as they change.
#include "netns-lab/sim/simulator.hpp"

namespace sb::lab {

std::vector<Probe> Simulator::undelivered(const std::vector<Probe>& probes) {
  std::vector<Probe> lost;
  std::ranges::copy_if(probes, std::back_inserter(lost), [walker = forwarder()](const Probe& probe) {
    return walker.walk(probe).fate != Fate::delivered;
  });
  return lost;
}

Trace Simulator::trace(const Probe& probe) {
  Trace result;
  forwarder().walk(probe, &result);
  return result;
}

void Simulator::start_flow(const Probe& probe, Duration interval) {
  flows_.push_back(std::make_shared<SimFlow>(SimFlow{probe, interval}));
  send_flow_packet(flows_.back());
}

void Simulator::send_flow_packet(const std::shared_ptr<SimFlow>& flow) {
  if (flow->stopped || (!flow->sent_at.empty() && elapsed() - flow->sent_at.front() > kLongestFlow)) return;
  flow->sent_at.push_back(elapsed());
  flow->arrived.push_back(false);
  move_flow_packet(flow, flow->sent_at.size() - 1, {flow->probe.from, {}}, 255);
  at(now_ + flow->interval, [this, flow] { send_flow_packet(flow); });
}

void Simulator::move_flow_packet(const std::shared_ptr<SimFlow>& flow, size_t number, Packet packet,
                                 int ttl) {
  const Forwarder::Move move = forwarder().step(packet, flow->probe);
  flow->arrived[number] = move.fate == Fate::delivered;
  if (move.fate != Fate::forwarded || ttl == 0) return;
  const Impairment& link = wires_[move.left_by.link].properties;
  if (random_.chance(link.loss)) return;
  ++flow->in_flight;
  at(now_ + link.delay, [this, flow, number, packet = std::move(packet), ttl, move] {
    --flow->in_flight;
    if (faults().carries(move.left_by, move.arrived_at)) move_flow_packet(flow, number, packet, ttl - 1);
  });
}

std::vector<FlowResult> Simulator::finish_flows() {
  for (const auto& flow : flows_) flow->stopped = true;
  std::vector<FlowResult> results;
  for (const auto& flow : std::exchange(flows_, {})) {
    while (flow->in_flight != 0) wait(1ms);
    results.push_back(FlowResult::of(flow->sent_at, flow->arrived));
  }
  return results;
}

}  // namespace sb::lab
