#include "netns-lab/sim/simulator.hpp"

#include <bit>

#include "libcore/types/units.hpp"

namespace sb::lab {
namespace {

constexpr size_t kEthernetHeader = 14;
constexpr size_t kShortestFrame = 60;
constexpr uint64_t kMostEventsAtOnce = 10'000'000;
constexpr Duration kStartSpread = 5ms;
constexpr int64_t kStartShuffle = 64;
constexpr Duration kLocalStreamDelay = 20us;

void add_messages(SentMessages& total, const SentMessages& more) {
  for (const auto& [type, traffic] : more) {
    total[type].packets += traffic.packets;
    total[type].bytes += traffic.bytes;
  }
}

}  // namespace

Simulator::Simulator(Deployment planned, SimOptions options)
    : Testbed(std::move(planned)),
      options_(std::move(options)),
      random_(options_.seed),
      instances_(deployment().processes.size()),
      processes_at_(topology().nodes.size()),
      tables_(topology().nodes.size()),
      wires_(topology().links.size()),
      streams_(deployment(), *this) {
  for (LinkId link = 0; link < wires_.size(); ++link) {
    wires_[link].media.resize(topology().links[link].ends.size());
    impair(link, options_.links);
  }
  for (ProcessId id = 0; id < instances_.size(); ++id) {
    const Process& process = deployment().processes[id];
    Instance& instance = instances_[id];
    instance.daemon = options_.configure(process);
    processes_at_[process.node].push_back(id);
    if (instance.daemon->description().forwards) {
      instance.table = tables_[process.node].size();
      tables_[process.node].push_back({nullptr, instance.daemon->description().allocation});
    }
  }
  // Roughly in order, as in the lab. A small network's order is as good as random.
  const Duration gap = kStartSpread / (std::ssize(instances_) + kStartShuffle);
  for (ProcessId id = 0; id < instances_.size(); ++id) {
    attach(id);
    at(now_ + gap * static_cast<int64_t>(id) + random_.up_to(gap * kStartShuffle), [this, id] { boot(id); });
  }
}

std::optional<Port> Simulator::port_for(ProcessId process, EndId end) const {
  const LinkEnd& where = topology().end(end);
  Port port{interface_index(where.port), interface_name(where.port), mac_address(where),
            topology().links[end.link].mtu};
  port.link_local = link_local_address(port.mac);
  return daemon(process).common().admit(port) ? std::optional(port) : std::nullopt;
}

void Simulator::attach(ProcessId process) {
  for (const EndId own : topology().nodes[deployment().processes[process].node].ports) {
    const Link& link = topology().links[own.link];
    Attachment& attachment =
        instances_[process].ports.emplace_back(Attachment{own, mac_address(topology().end(own)), link.mtu});
    for (EndId far{own.link, 0}; far.end < link.ends.size(); ++far.end) {
      for (const ProcessId other : processes_at_[topology().end(far).node]) {
        const bool same_protocol =
            daemon(other).description().allocation.number == daemon(process).description().allocation.number;
        const auto port = far != own && same_protocol ? port_for(other, far) : std::nullopt;
        if (port) attachment.listeners.push_back({other, port->id, far, port->mac});
      }
    }
  }
}

void Simulator::impair(LinkId link, const Impairment& impairment) {
  const Link& physical = topology().links[link];
  Impairment& properties = wires_[link].properties = impairment;
  properties.delay += physical.delay.value_or(kDefaultDelay);
  if (properties.rate == Rate{}) properties.rate = physical.bandwidth;
}

void Simulator::start_process(ProcessId process) {
  instances_[process].wanted = true;
  boot(process);
}

void Simulator::boot(ProcessId process) {
  Instance& instance = instances_[process];
  if (!instance.wanted || instance.engine) return;
  const NodeId node = deployment().processes[process].node;
  instance.fib = std::make_unique<Fib>();
  if (instance.table) tables_[node][*instance.table].fib = instance.fib.get();
  const RouterId id = instance.daemon->common().router_id.value_or(
      RouterId{loopback_address(node, Family::ipv4).v4_number()});
  // As on a real machine, epochs grow with time and end in random bits.
  const Epoch epoch{uint64_t{1} << 60 | ++boots_ << 20 | random_.below(1 << 20)};
  std::vector<Record> records;
  for (const auto& [key, value] : instance.ledger) records.push_back({key.first, key.second, value});
  instance.journal = Journal(std::move(records));
  instance.engine = instance.daemon->start(
      {*instance.fib, id, epoch, now_, instance.saved_state, LargeFrames::any, &instance.journal});
  const CommonSettings& settings = instance.daemon->common();
  const auto seed = std::bit_cast<wire::Key>(std::array<Epoch, 4>{epoch});
  instance.engine->handle_link_settings(
      {settings.hello_interval, settings.longest_damping, settings.keys, seed}, now_);
  const auto& ports = topology().nodes[node].ports;
  for (size_t port = 0; port < ports.size(); ++port)
    report_port(process, port, faults().state(ports[port]).carrier);
  settle(process);
}

// Its forwarding state goes with it, as with the userspace data plane.
void Simulator::end_process(ProcessId process, Ending /*how*/) {
  Instance& instance = instances_[process];
  instance.wanted = false;
  if (!instance.engine) return;
  add_messages(sent_by_ended_, instance.engine->sent());
  if (instance.table) tables_[deployment().processes[process].node][*instance.table].fib = nullptr;
  instance.engine.reset();
  instance.fib.reset();
  instance.waiting.clear();
  streams_.process_ended(process);
}

void Simulator::wipe_state(ProcessId process) {
  instances_[process].saved_state.clear();
  instances_[process].ledger.clear();
}

void Simulator::set_management_cut(NodeId node, bool cut) {
  if (cut) {
    management_cuts_.insert(node);
  } else if (management_cuts_.erase(node) != 0) {
    streams_.retry();
  }
}

std::optional<Instant> Simulator::management_arrival(NodeId from, NodeId to) {
  if (from != to && (is_management_cut(from) || is_management_cut(to))) return std::nullopt;
  const Instant leaves = options_.processor_clock ? std::max(now_, busy_until_[from]) : now_;
  return leaves + (from == to ? kLocalStreamDelay : kDefaultDelay);
}

void Simulator::report_port(ProcessId process, size_t port, bool carrier) {
  auto state = port_for(process, instances_[process].ports[port].end);
  if (!state) return;
  state->up = carrier;
  instances_[process].engine->handle_port(*state, now_);
}

void Simulator::apply_faults(const std::vector<EndId>& ends, const Faults& before) {
  for (const EndId end : ends) {
    wires_[end.link].has_had_faults = true;
    const bool carrier = faults().state(end).carrier;
    if (before.state(end).carrier == carrier) continue;
    at(now_ + kCarrierDetection, [this, where = topology().end(end), carrier] {
      for (const ProcessId process : processes_at_[where.node]) {
        if (!instances_[process].engine) continue;
        report_port(process, where.port, carrier);
        settle(process);
      }
    });
  }
  connectivity_.reset();
  streams_.retry();
}

std::optional<Instant> Simulator::stream_arrival(NodeId from, NodeId to, std::optional<EndId> over,
                                                 size_t bytes) {
  if (from == to) return now_ + kLocalStreamDelay;
  if (!over) {
    if (!connectivity_) connectivity_ = std::make_unique<Oracle>(topology(), faults());
    return connectivity_->connected(from, to) ? std::optional(now_ + kDefaultDelay) : std::nullopt;
  }
  const auto& ends = topology().links[over->link].ends;
  const EndId far{over->link,
                  static_cast<size_t>(std::ranges::find(ends, to, &LinkEnd::node) - ends.begin())};
  Wire& wire = wires_[over->link];
  if (!faults().carries(*over, far) || !faults().carries(far, *over) || wire.properties.loss >= 1)
    return std::nullopt;
  return wire.media[over->end].transmit_reliably(now_, bytes, wire.properties, random_);
}

void Simulator::tell(ProcessId process, const std::function<void(Engine&, Instant)>& event) {
  ++statistics_.deliveries;
  const Duration before = options_.processor_clock ? options_.processor_clock() : Duration();
  event(*instances_[process].engine, now_);
  if (options_.processor_clock) {
    Instant& busy_until = busy_until_[deployment().processes[process].node];
    busy_until = std::max(busy_until, now_) + (options_.processor_clock() - before);
  }
  settle(process);
}

std::optional<Reply> Simulator::command(ProcessId process, const Words& words) {
  if (!instances_[process].engine) return std::nullopt;
  const auto answer = std::make_shared<std::optional<Reply>>();
  submit(process, words, [answer](const Reply& reply) { *answer = reply; });
  wait_until([&] { return answer->has_value(); }, 30s);
  return *answer;
}

void Simulator::submit(ProcessId process, const Words& words,
                       const std::function<void(const Reply&)>& answered) {
  Instance& instance = instances_[process];
  if (!instance.engine) return;
  const Reply reply = instance.engine->handle_command(words, Host(), now_);
  if (reply.deferred) instance.waiting[*reply.deferred] = answered;
  settle(process);
  if (!reply.deferred) answered(reply);
}

Report Simulator::show(ProcessId process, const Words& words) const {
  if (!instances_[process].engine) return {};
  return instances_[process].engine->handle_command(words, Host(), now_).report;
}

void Simulator::wait(Duration duration) {
  const Instant until = now_ + duration;
  for (uint64_t at_this_instant = 0; queue_.next_time() <= until; ++at_this_instant) {
    if (std::exchange(now_, queue_.next_time()) != queue_.next_time()) at_this_instant = 0;
    if (at_this_instant > kMostEventsAtOnce)
      throw Error("an engine never lets time pass; this is a bug in it");
    std::visit([this](const auto& event) { handle(event); }, queue_.pop());
    if (++events_ % 1024 == 0 && options_.progress) options_.progress(elapsed());
  }
  now_ = until;
}

void Simulator::handle(const Wake& wake) {
  Instance& instance = instances_[wake.process];
  if (instance.wake_at != now_) return;  // An earlier deadline took its place.
  instance.wake_at = kNever;
  if (!instance.engine) return;
  if (instance.engine->poll_deadline() <= now_) instance.engine->handle_deadline(now_);
  settle(wake.process);
}

void Simulator::handle(const Arrival& arrival) {
  Engine* engine = instances_[arrival.to.process].engine.get();
  if (engine == nullptr || !carries(arrival.from, arrival.to.end)) return;
  ++statistics_.deliveries;
  engine->handle_frame(arrival.to.port, arrival.from_mac, arrival.payload, now_);
  settle(arrival.to.process);
}

void Simulator::settle(ProcessId process) {
  Instance& instance = instances_[process];
  if (instance.fib->has_changes()) note_fib_changes(*instance.fib);
  if (instance.journal.has_changes()) commit(instance);
  while (auto polled = instance.engine->poll_output(now_)) {
    std::visit(Overloaded{
                   [&](output::Frame& frame) { transmit(process, std::move(frame)); },
                   [](output::CheckPort&) {},
                   [&](output::Answer& answer) {
                     if (const auto waiting = instance.waiting.extract(answer.ticket))
                       waiting.mapped()(answer.reply);
                   },
                   [&](output::SaveState& save) { instance.saved_state = std::move(save.state); },
                   [&](output::Log& log) {
                     if (!options_.log) return;
                     const Process& which = deployment().processes[process];
                     options_.log(fmt::format("{:11.6f} {} {}: {}", in_seconds(elapsed()),
                                              topology().nodes[which.node].name, which.program,
                                              printable(log.text)));
                   },
                   [&](output::Write& write) {
                     statistics_.stream_writes.count(write.data.size());
                     streams_.carry_out(process, write);
                   },
                   [&](auto& other) { streams_.carry_out(process, other); },
               },
               *polled);
  }
  const Instant deadline = std::max(instance.engine->poll_deadline(), now_);
  if (deadline < instance.wake_at) queue_.push(instance.wake_at = deadline, Wake{process});
}

void Simulator::commit(Instance& instance) {
  for (Record& record : instance.journal.take_changes()) {
    if (record.value) {
      instance.ledger[{record.kind, record.key}] = std::move(*record.value);
    } else {
      instance.ledger.erase({record.kind, record.key});
    }
  }
}

void Simulator::note_fib_changes(Fib& fib) {
  const FibChanges changes = fib.take_changes();
  statistics_.last_fib_change = elapsed();
  if (!changes.groups.empty() || !changes.routes.empty()) statistics_.last_route_change = elapsed();
  if (!changes.adjacencies.empty() || !changes.groups.empty() || !changes.routes.empty() ||
      std::ranges::any_of(changes.labels, [&](Label label) { return fib.labels.find(label) != nullptr; })) {
    statistics_.last_path_change = elapsed();
  }
}

void Simulator::transmit(ProcessId process, output::Frame frame) {
  const Attachment& from = instances_[process].ports.at(raw(frame.port) - raw(interface_index(0)));
  if (frame.payload.size() > from.mtu)
    throw Error("{} sent a frame larger than the MTU", deployment().processes[process].program);
  const size_t size = std::max(kEthernetHeader + frame.payload.size(), kShortestFrame);
  frame.payload.resize(size - kEthernetHeader);  // Ethernet's padding.
  statistics_.frames.count(size);
  statistics_.digest = fingerprint(ByteView(frame.payload).substr(0, 32),
                                   statistics_.digest + static_cast<uint64_t>(elapsed().count()) + size);

  Wire& wire = wires_[from.end.link];
  const Medium::Arrivals arrivals = wire.media[from.end.end].transmit(now_, size, wire.properties, random_);
  for (const Attachment::Listener& to : from.listeners) {
    if ((frame.to.mac() != nullptr && *frame.to.mac() != to.mac) || !carries(from.end, to.end)) continue;
    for (const Instant time : arrivals) queue_.push(time, Arrival{from.end, from.mac, to, frame.payload});
  }
}

SentMessages Simulator::sent() const {
  SentMessages total = sent_by_ended_;
  for (const Instance& instance : instances_) {
    if (instance.engine) add_messages(total, instance.engine->sent());
  }
  return total;
}

}  // namespace sb::lab
