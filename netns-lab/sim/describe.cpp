#include "libcore/types/units.hpp"
#include "netns-lab/sim/studies.hpp"

namespace sb::lab {
namespace {

Table table_sizes(const Simulator& simulator) {
  Table table{"tables", {"table", "total", "mean", "largest"}};
  const auto add = [&](std::string_view name, size_t (*size_of)(const Fib&)) {
    size_t total = 0;
    size_t largest = 0;
    for (const auto& tables : simulator.tables()) {
      size_t size = 0;
      for (const ForwardingTable& each : tables) size += each.fib != nullptr ? size_of(*each.fib) : 0;
      total += size;
      largest = std::max(largest, size);
    }
    table.add_row(
        {name, total, static_cast<double>(total) / static_cast<double>(simulator.tables().size()), largest});
  };
  add("routes", [](const Fib& fib) { return fib.routes().size(); });
  add("groups", [](const Fib& fib) { return fib.groups.size(); });
  add("labels", [](const Fib& fib) { return fib.labels.size(); });
  add("adjacencies", [](const Fib& fib) { return fib.adjacencies.size(); });
  return table;
}

Table path_lengths(const Simulator& simulator) {
  const Inspection inspection(simulator);
  const Forwarder forwarder = simulator.forwarder();
  size_t pairs = 0;
  size_t delivered = 0;
  double hops = 0;
  double stretch = 0;
  double worst = 0;
  for (const NodeId to : inspection.destinations) {
    const std::vector<uint64_t> best = inspection.oracle.costs_to(to);
    for (const NodeId from : inspection.served) {
      if (from == to || !inspection.oracle.connected(from, to)) continue;
      ++pairs;
      const Forwarder::Walk walk = forwarder.walk({from, to});
      if (walk.fate != Fate::delivered) continue;
      const double ratio = static_cast<double>(walk.cost) / static_cast<double>(best[from]);
      ++delivered;
      hops += walk.hops;
      stretch += ratio;
      worst = std::max(worst, ratio);
    }
  }
  const auto mean = [&](double sum) {
    return delivered == 0 ? Value() : sum / static_cast<double>(delivered);
  };
  Table table = Table::record("paths");
  table.field("pairs", pairs).field("delivered", delivered).field("mean_hops", mean(hops));
  return table.field("mean_stretch", mean(stretch)).field("worst_stretch", delivered == 0 ? Value() : worst);
}

}  // namespace

Report describe_run(const Simulator& simulator) {
  const SimStatistics& statistics = simulator.statistics();
  Table run = Table::record("run");
  run.field("topology", simulator.topology().name)
      .field("protocol", simulator.deployment().protocol)
      .field("routers", simulator.deployment().routers())
      .field("links", simulator.topology().links.size())
      .field("converged_ms", in_milliseconds(statistics.last_path_change))
      .field("simulated_ms", in_milliseconds(simulator.elapsed()))
      .field("frames", statistics.frames.packets)
      .field("frame_bytes", statistics.frames.bytes)
      .field("stream_bytes", statistics.stream_writes.bytes)
      .field("digest", fmt::format("{:016x}", statistics.digest));
  Table messages{"messages", {"type", "messages", "bytes"}};
  for (const auto& [type, traffic] : simulator.sent())
    messages.add_row({type, traffic.packets, traffic.bytes});
  return {run, messages, table_sizes(simulator), path_lengths(simulator)};
}

Table violations_table(const Violations& violations) {
  Table table{"violations", {"check", "detail"}};
  for (const Violation& violation : violations) table.add_row({violation.check, violation.detail});
  return table;
}

}  // namespace sb::lab
