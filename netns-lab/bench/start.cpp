#include "netns-lab/bench/start.hpp"

#include <linux/if_ether.h>

#include "libcore/types/units.hpp"
#include "libcore/wire/envelope.hpp"
#include "netns-lab/bench/peers.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

// Switchback's frames and OSPF's, and not the probes.
bool is_control_frame(ByteView frame) {
  constexpr uint8_t kOspf = 89;
  const auto type = read_big_endian<uint16_t>(frame, 12);
  return type == wire::kEtherType ||
         (type == ETH_P_IP && frame.size() > 23 && read_big_endian<uint8_t>(frame, 23) == kOspf);
}

}  // namespace

Start measure_start(const std::string& source, const std::string& stack, bool slow_hellos) {
  const bool is_peer = stack == "babeld" || stack == "frr";
  Deployment deployment = Deployment::plan(load_topology(source), is_peer ? "none" : stack);
  if (slow_hellos) deployment.set_hello_interval("10s");
  const auto lab = Lab::create(std::move(deployment));
  if (is_peer) prepare_plain_routers(*lab);
  // Not connected_pairs(), which leaves out the routers whose daemons have yet to start.
  std::vector<Probe> missing;
  for (NodeId from = 0; from < lab->topology().nodes.size(); ++from) {
    for (NodeId to = 0; to < lab->topology().nodes.size(); ++to) {
      if (from != to) missing.push_back({from, to, Family::ipv4});
    }
  }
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

Table race_babeld(const std::string& protocol, const BenchOptions& options) {
  Table table{protocol + "_start", {"topology", "seconds", "babeld_seconds", "ratio"}};
  for (const std::string source : {"tiered:21", "tiered:45"}) {
    std::vector<double> ours;
    std::vector<double> theirs;
    for (int run = 0; run < (options.quick ? 1 : 5); ++run) {
      options.progress(fmt::format("{}: starting {}", protocol, source));
      ours.push_back(measure_start(source, protocol, false).seconds);
      theirs.push_back(measure_start(source, "babeld", false).seconds);
    }
    table.add_row({source, median(ours), median(theirs), median(ours) / median(theirs)});
  }
  return table;
}

}  // namespace sb::lab
