#include "libcore/os/file.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/bench/stacks.hpp"
#include "netns-lab/cli/cli.hpp"
#include "netns-lab/live/process.hpp"

namespace sb::lab {
namespace {

struct Benchmark {
  std::string_view name;
  Report (*run)(const BenchOptions&);
};

constexpr auto kBenchmarks = std::to_array<Benchmark>({
    {"recovery", bench_recovery},
    {"footprint", bench_footprint},
    {"growth", bench_growth},
    {"outage", bench_outage},
    {"throughput", bench_throughput},
    {"startup", bench_startup},
    {"trp", bench_trp},
    {"ipvp", bench_ipvp},
    {"dam", bench_dam},
    {"hdp", bench_hdp},
    {"hdp-scale", bench_hdp_scale},
    {"hdp-acceptance", bench_hdp_acceptance},
    {"routes", bench_routes},
    {"simulator", bench_simulator},
    {"coverage", bench_coverage},
});

}  // namespace

int run_bench(const Invocation& invocation) {
  Words names;
  for (const Benchmark& benchmark : kBenchmarks) names.emplace_back(benchmark.name);
  BenchOptions bench;
  if (const char* inherited = secure_getenv("SWITCHBACK_DATASETS")) bench.datasets = inherited;
  std::vector<size_t> chosen;
  OutputFormat format;
  Options options{
      {"BENCHMARK", "", "Any of " + join(names, ", ") + "; default: all",
       [&](auto text) {
         chosen.push_back(parse_choice(text, std::vector<std::string_view>(names.begin(), names.end())));
       },
       Option::Kind::repeatable},
      text_option("protocol", "NAME", "For the outage; default: mtrp", bench.protocol),
      {"stack", "NAME",
       "For recovery, footprint and growth; repeatable; default: all of " +
           join(Words(kStackNames.begin(), kStackNames.end()), ", "),
       [&](auto text) { bench.stacks.emplace_back(kStackNames.at(parse_choice(text, kStackNames))); },
       Option::Kind::repeatable},
      {"failure", "carrier|router|silent", "For recovery; repeatable; default: all",
       [&](auto text) { bench.failures.emplace_back(kFailureFlags.at(parse_choice(text, kFailureFlags))); },
       Option::Kind::repeatable},
      flag_option("quick", "Fewer and shorter runs", bench.quick),
      text_option("datasets", "DIR", "Has the Topology Zoo in zoo/; default: $SWITCHBACK_DATASETS",
                  bench.datasets),
      text_option("topology", "TOPOLOGY",
                  "For recovery and outage; default: Geant2001, or grid:5x5 without it", bench.topology)};
  format.add_to(options);
  if (!invocation.parse(options)) return 0;
  if (chosen.empty()) {
    const bool has_zoo = os::exists(bench.datasets + "/zoo");
    if (!has_zoo)
      fmt::print(stderr,
                 "sblab: note: coverage is skipped, because --datasets does not lead to the Topology Zoo\n");
    for (size_t i = 0; i < kBenchmarks.size() - (has_zoo ? 0 : 1); ++i) chosen.push_back(i);
  }

  catch_interrupts();
  Progress progress;
  bench.progress = [&](const std::string& text) {
    pause_for({});
    progress.show([&] { return text; });
  };
  Report report;
  for (const size_t index : chosen)
    std::ranges::copy(kBenchmarks.at(index).run(bench), std::back_inserter(report));
  progress.clear();
  format.print(report);
  return 0;
}

}  // namespace sb::lab
