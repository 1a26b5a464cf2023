#include "netns-lab/bench/start.hpp"

#include "libcore/types/units.hpp"
#include "netns-lab/bench/stacks.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {

Start measure_start(const std::string& source, const std::string& stack, bool slow_hellos) {
  Contest contest(stack == "frr" ? "frr-ospf" : stack, load_topology(source),
                  {.is_leisurely = slow_hellos || stack == "frr"});
  if (!slow_hellos) return {in_seconds(contest.start())};
  ControlMeter meter(contest.lab());
  return {in_seconds(contest.start([&] { meter.poll(); })), meter.take_kilobytes()};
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
