#include "libcore/os/file.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/bench/benchmarks.hpp"
#include "netns-lab/cli/cli.hpp"
#include "netns-lab/live/process.hpp"

namespace sb::lab {

int run_bench(const Invocation& invocation) {
  constexpr std::array<std::string_view, 12> kNames{"outage",         "throughput", "startup",   "trp",
                                                    "ipvp",           "dam",        "hdp",       "hdp-scale",
                                                    "hdp-acceptance", "routes",     "simulator", "coverage"};
  constexpr std::array kBenchmarks{bench_outage,         bench_throughput, bench_startup,   bench_trp,
                                   bench_ipvp,           bench_dam,        bench_hdp,       bench_hdp_scale,
                                   bench_hdp_acceptance, bench_routes,     bench_simulator, bench_coverage};
  BenchOptions bench;
  if (const char* inherited = secure_getenv("SWITCHBACK_DATASETS")) bench.datasets = inherited;
  std::vector<size_t> chosen;
  OutputFormat format;
  Options options{
      {"BENCHMARK", "", "Any of " + join(Words(kNames.begin(), kNames.end()), ", ") + "; default: all",
       [&](auto text) { chosen.push_back(parse_choice(text, kNames)); }, Option::Kind::repeatable},
      text_option("protocol", "NAME", "For the outage; default: mtrp", bench.protocol),
      flag_option("quick", "Fewer and shorter runs", bench.quick),
      text_option("datasets", "DIR", "Has the Topology Zoo in zoo/; default: $SWITCHBACK_DATASETS",
                  bench.datasets),
      text_option("topology", "TOPOLOGY", "For the outage; default: Geant2001, or grid:5x5 without it",
                  bench.topology)};
  format.add_to(options);
  if (!invocation.parse(options)) return 0;
  if (chosen.empty()) {
    const bool has_zoo = os::exists(bench.datasets + "/zoo");
    if (!has_zoo)
      fmt::print(stderr,
                 "sblab: note: coverage is skipped, because --datasets does not lead to the Topology Zoo\n");
    for (size_t i = 0; i < kNames.size() - (has_zoo ? 0 : 1); ++i) chosen.push_back(i);
  }

  catch_interrupts();
  Progress progress;
  bench.progress = [&](const std::string& text) {
    pause_for({});
    progress.show([&] { return text; });
  };
  Report report;
  for (const size_t index : chosen)
    std::ranges::copy(kBenchmarks.at(index)(bench), std::back_inserter(report));
  progress.clear();
  format.print(report);
  return 0;
}

}  // namespace sb::lab
