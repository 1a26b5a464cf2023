// TRP's start-up beside babeld's and FRR's, and its tables on AT&T's map.
#include <linux/if_ether.h>
#include <sys/resource.h>

#include "libcore/types/units.hpp"
#include "netns-lab/bench/benchmarks.hpp"
#include "netns-lab/bench/peers.hpp"
#include "netns-lab/sim/studies.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

// Switchback's frames and OSPF's, and not the probes.
bool is_control_frame(ByteView frame) {
  constexpr uint8_t kOspf = 89;
  const auto type = read_big_endian<uint16_t>(frame, 12);
  return type == 0x88b5 ||
         (type == ETH_P_IP && frame.size() > 23 && read_big_endian<uint8_t>(frame, 23) == kOspf);
}

struct Start {
  double seconds = 0;
  double control_kilobytes = 0;
};

// From launching the first process until every pair has been reached over IPv4.
Start measure_start(const std::string& source, const std::string& stack, bool slow_hellos) {
  Deployment deployment = Deployment::plan(load_topology(source), stack == "trp" ? "trp" : "none");
  if (slow_hellos) deployment.set_hello_interval("10s");
  const auto lab = Lab::create(std::move(deployment));
  if (stack != "trp") prepare_plain_routers(*lab);
  std::vector<Probe> missing = lab->connected_pairs();
  std::erase_if(missing, [](const Probe& probe) { return probe.family != Family::ipv4; });
  std::optional<Sniffer> sniffer;
  if (slow_hellos) sniffer.emplace(lab->sandbox(), lab->wiring());
  Prober prober(lab->topology(), lab->sandbox(), lab->wiring());
  prober.undelivered(missing, {});  // Opens its sockets.

  Start result;
  const Duration start = lab->elapsed();
  lab->start_all();
  if (stack == "babeld") start_babeld(*lab);
  if (stack == "frr") start_frr(*lab, FrrTimers::standard);
  while (!missing.empty()) {
    if (lab->elapsed() - start > 120s) throw Error("{} did not converge on {}", stack, source);
    lab->wait(5ms);
    if (prober.undelivered({missing.back()}, 1ms).empty()) missing = prober.undelivered(missing, 1ms);
    while (const auto frame = sniffer ? sniffer->next({}) : std::nullopt) {
      if (!frame->towards_router && is_control_frame(frame->bytes))
        result.control_kilobytes += static_cast<double>(frame->bytes.size()) / 1e3;
    }
  }
  result.seconds = in_seconds(lab->elapsed() - start);
  return result;
}

double allocation_kilobytes(const std::string& source) {
  Simulator simulator(Deployment::plan(load_topology(source), "trp"));
  settle(simulator);
  SentMessages sent = simulator.sent();
  return static_cast<double>(sent["advertisement"].bytes + sent["join_request"].bytes +
                             sent["join_acceptance"].bytes) /
         1e3;
}

std::vector<Value> simulate_map(const std::string& name, const Topology& topology) {
  Deployment deployment = Deployment::plan(topology, "trp");
  const Duration start = monotonic_time();
  Simulator simulator(std::move(deployment));
  const Violations violations = settle_and_check(simulator);
  if (!violations.empty()) throw Error("{}: {}", name, violations.front().detail);
  const double seconds = in_seconds(monotonic_time() - start);
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  const Report report = describe_run(simulator);
  const Table& tables = report.at(2);
  return {name,
          topology.nodes.size(),
          seconds,
          usage.ru_maxrss / 1024,
          tables.at(0, "mean"),
          tables.at(0, "largest"),
          tables.at(2, "mean"),
          tables.at(2, "largest"),
          report.at(3).at(0, "mean_stretch"),
          report.at(3).at(0, "worst_stretch")};
}

}  // namespace

Report bench_trp(const BenchOptions& options) {
  Table start{"trp_start",
              {"topology", "trp_s", "babeld_s", "ratio", "allocation_kb", "paper_allocation_kb"}};
  for (const auto& [source, paper] : {std::pair("tiered:21", 2.6), std::pair("tiered:45", 6.3)}) {
    std::vector<double> ours;
    std::vector<double> theirs;
    for (int run = 0; run < (options.quick ? 1 : 5); ++run) {
      options.progress(fmt::format("trp: starting {}", source));
      ours.push_back(measure_start(source, "trp", false).seconds);
      theirs.push_back(measure_start(source, "babeld", false).seconds);
    }
    start.add_row({source, median(ours), median(theirs), median(ours) / median(theirs),
                   allocation_kilobytes(source), paper});
  }
  const double ours = measure_start("tiered:45", "trp", true).control_kilobytes;
  const double theirs = measure_start("tiered:45", "frr", true).control_kilobytes;
  Table bytes{"trp_control_bytes",
              {"topology", "trp_kb", "frr_kb", "ratio"},
              {{"tiered:45", ours, theirs, ours / theirs}}};

  Table maps{"trp_maps",
             {"map", "routers", "seconds", "peak_mb", "mean_routes", "most_routes", "mean_labels",
              "most_labels", "mean_stretch", "worst_stretch"}};
  if (const std::string map = options.datasets + "/rocketfuel/7018.cch"; os::exists(map)) {
    options.progress("trp: AT&T");
    maps.add_row(simulate_map("New York", load_topology(map, {.locations = {"New York, NY"}})));
    if (!options.quick)
      maps.add_row(simulate_map("AT&T", load_topology(map, {.without_locations = {"T", "?"}})));
  }
  return {start, bytes, maps};
}

}  // namespace sb::lab
