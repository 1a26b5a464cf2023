#include "netns-lab/bench/cut.hpp"
#include "netns-lab/bench/stacks.hpp"

namespace sb::lab {
namespace {

struct Contender {
  std::string protocol;  // "none": FRR.
  DataplaneKind dataplane = DataplaneKind::automatic;
  size_t prefixes = 0;

  bool is_frr() const { return protocol == "none"; }
  std::string name() const {
    if (is_frr()) return "FRR OSPF, tuned";
    return protocol +
           (dataplane == DataplaneKind::automatic ? "" : fmt::format(", {}", to_string(dataplane))) +
           (prefixes == 0 ? "" : fmt::format(", {} prefixes", prefixes));
  }
};

}  // namespace

Report bench_outage(const BenchOptions& options) {
  const Protocol& protocol = find_protocol(options.protocol);
  if (!protocol.joins_every_pair())
    throw Error("{} carries only the paths that are asked for; run: sblab bench {}", protocol.title(),
                protocol.name());
  const Topology topology = bench_topology(options);
  std::vector<Contender> contenders{{"none"},
                                    {options.protocol, DataplaneKind::bpf},
                                    {options.protocol, DataplaneKind::bpf, 10000},
                                    {options.protocol, DataplaneKind::userspace}};
  if (os::exists("/proc/sys/net/mpls")) contenders.push_back({options.protocol, DataplaneKind::kernel});
  const auto switches_labels = [](const auto& daemon) { return daemon->description().switches_labels(); };
  if (std::ranges::none_of(protocol.daemons(), switches_labels))
    contenders = {{"none"}, {options.protocol}, {options.protocol, DataplaneKind::automatic, 100000}};
  const size_t cuts = options.quick ? 2 : 10;
  Table table{"outage",
              {"topology", "stack", "cuts", "median_ms", "ratio_to_frr", "worst_ms", "sender_first_ms",
               "sender_second_ms"}};
  double yardstick = 0;
  for (const Contender& contender : contenders) {
    Contest contest(contender.is_frr() ? "frr-ospf" : contender.protocol, topology,
                    {.prefixes = contender.prefixes, .dataplane = contender.dataplane});
    contest.start();
    contest.come_to_rest();
    const auto all = measure_outages(contest.lab(), Mishap::carrier_loss, 2 * cuts, [&](size_t cut) {
      options.progress(fmt::format("outage: {}, cut {}", contender.name(), cut + 1));
    });
    // A sender whose end of the link goes down second loses packets that it cannot know of.
    std::array<std::vector<double>, 2> outages;
    for (size_t i = 0; i < all.size(); ++i) outages.at(i % 2).push_back(all[i]);
    if (contender.is_frr()) yardstick = median(all);
    table.add_row({topology.name, contender.name(), all.size(), median(all),
                   yardstick > 0 ? median(all) / yardstick : Value(), std::ranges::max(all),
                   median(outages[0]), median(outages[1])});
  }
  return {table};
}

}  // namespace sb::lab
