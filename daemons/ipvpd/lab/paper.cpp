// Creagh and Sreenan, section 5. Its text gives a formula for cliques, and a range for rings.
#include "daemons/ipvpd/lab/experiments.hpp"
#include "daemons/ipvpd/lab/rounds.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

// The updates of Tdown, Tup, Tlong and Tshort.
std::array<size_t, 4> updates_by_event(const std::string& source) {
  IpvpRounds alone(with_destination(source, false));
  IpvpRounds backed(with_destination(source, true));
  return {alone.updates_after(0, false), alone.updates_after(0, true), backed.updates_after(0, false),
          backed.updates_after(0, true)};
}

}  // namespace

Comparisons rerun_ipvp_paper(const BenchOptions& options) {
  Comparisons rows;
  options.progress("ipvp: updates");
  for (const size_t n : options.quick ? std::vector<size_t>{8} : std::vector<size_t>{8, 32}) {
    const std::string source = fmt::format("clique:{}", n);
    const auto [down, up, longer, shorter] = updates_by_event(source);
    const size_t square = (n - 1) * (n - 1);
    rows.insert(rows.end(),
                {{source + ": Tdown", "5, Fig. 6", square, down, "updates"},
                 {source + ": Tup", "5, Fig. 6", square, up, "updates"},
                 {source + ": Tshort", "5, Fig. 6", square, shorter, "updates"},
                 {source + ": Tlong", "5, Fig. 6", fmt::format("under {}", 2 * square), longer, "updates"}});
  }
  const auto add_worst = [&](const std::string& source, std::string_view where, const Value& paper) {
    const auto worst = static_cast<double>(std::ranges::max(updates_by_event(source)));
    rows.push_back({source + ": the worst of the four events", where, paper,
                    worst / static_cast<double>(load_topology(source).links.size()), "updates a peering"});
  };
  add_worst("ring:32", "5, Fig. 5", "2 to 3.5");
  add_worst("grid:8x8", "5, Fig. 7", Value());
  options.progress("ipvp: memory");
  rows.push_back({"10,000 destinations from five peers", "5", 4.5, ipvp_megabytes_for_five_peers(), "MB"});
  return rows;
}

}  // namespace sb::lab
