// What every stack costs when nothing fails, and how that grows.
#include "libcore/types/units.hpp"
#include "netns-lab/bench/cut.hpp"
#include "netns-lab/bench/stacks.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

Value value_of(std::optional<double> number) { return number ? Value(*number) : Value(); }

double idle_percent(const Contest& contest, Duration window) {
  const Duration before = contest.processor_time();
  contest.lab().wait(window);
  return 100 * in_seconds(contest.processor_time() - before) / in_seconds(window);
}

// The kernel takes a large lab apart for many seconds after it has ended, and the next would be timed for
// that.
void wait_for_idle_machine() {
  const auto busy_and_idle = [] {
    const Words ticks = split_words(split_once(os::read_file("/proc/stat"), '\n').first);
    return std::pair(to_number(ticks.at(1)).value() + to_number(ticks.at(3)).value(),
                     to_number(ticks.at(4)).value());
  };
  // Some of that time it only waits, with the lock that a new lab needs.
  const auto is_idle = [&] {
    const auto before = busy_and_idle();
    const Duration began = monotonic_time();
    Lab::create(Deployment::plan(load_topology("line:2"), "none"));
    const bool is_prompt = monotonic_time() - began < 100ms;
    pause_for(500ms);
    const auto after = busy_and_idle();
    return is_prompt && 4 * (after.first - before.first) < after.second - before.second;
  };
  const Duration end = monotonic_time() + 30s;
  while (!is_idle() && monotonic_time() < end) continue;
}

// The median of some links, beyond what is sent at rest. Nothing is sent over a link that is down, so a
// failure can even save bytes.
double kilobytes_per_failure(Lab& lab, ControlMeter& meter, double rest_per_second, size_t count) {
  const Probe probe = protectable_pairs(lab.topology()).at(0);
  std::vector<EndId> ends = cuttable_ends(lab.topology(), probe.from, lab.trace(probe));
  ends.resize(std::min(ends.size(), count));
  std::vector<double> costs;
  for (const EndId end : ends) {
    meter.take_kilobytes();
    lab.set_cut(end, Cut::carrier);
    const double still_up = 1 - 1 / static_cast<double>(lab.topology().links.size());
    costs.push_back(std::max(meter.kilobytes_during(3s) - 3 * rest_per_second * still_up, 0.0));
    lab.set_cut(end, Cut::none);
    if (end != ends.back()) meter.kilobytes_during(4s);
  }
  return median(costs);
}

void add_growth_row(Table& table, const std::string& stack, const std::string& source, size_t prefixes,
                    const BenchOptions& options) {
  options.progress(fmt::format("growth: {} on {} with {} prefixes", stack, source, prefixes));
  const Topology topology = load_topology(source);
  std::vector<Value> row{stack, topology.nodes.size(), prefixes};
  wait_for_idle_machine();
  const Duration began = monotonic_time();
  Contest contest(stack, topology, {.prefixes = prefixes});
  const Duration building = monotonic_time() - began;
  try {
    const Duration starting = contest.start();
    contest.come_to_rest();
    row.insert(row.end(), {in_seconds(building), in_seconds(starting), contest.megabytes(),
                           contest.ipv4_routes(), idle_percent(contest, 2s)});
    row.emplace_back(
        median(measure_outages(contest.lab(), Mishap::carrier_loss, options.quick ? 1 : 4, [](size_t) {})));
  } catch (const Error& error) {
    // That a stack cannot cope is a result too.
    if (was_interrupted()) throw;
    row.resize(table.columns.size() - 1);
    row.emplace_back(error.what());
  }
  row.resize(table.columns.size());
  table.add_row(std::move(row));
}

}  // namespace

Report bench_footprint(const BenchOptions& options) {
  Table table{"footprint",
              {"topology", "stack", "start_s", "start_kb", "rest_kb_per_s", "failure_kb", "ipv4_routes",
               "labels", "pss_mb", "idle_cpu_percent"}};
  const Topology topology = load_topology(!options.topology.empty() ? options.topology
                                          : options.quick           ? "tiered:21"
                                                                    : "tiered:45");
  for (const std::string& stack : chosen_stacks(options)) {
    options.progress(fmt::format("footprint: {}", stack));
    // Apart from the run that counts bytes, since that takes a processor too.
    std::vector<double> starts(options.quick ? 1 : 3);
    for (double& seconds : starts) seconds = in_seconds(Contest(stack, topology, {}).start());
    Contest contest(stack, topology, {});
    std::optional<ControlMeter> meter(contest.lab());
    contest.start([&] { meter->poll(); });
    const double at_start = meter->take_kilobytes();
    meter.reset();
    contest.come_to_rest();
    const double idle = idle_percent(contest, options.quick ? 1s : 3s);
    const double at_rest = meter.emplace(contest.lab()).kilobytes_during(3s) / 3;
    const std::array<Value, 3> sizes{contest.ipv4_routes(), value_of(contest.labels()), contest.megabytes()};
    table.add_row({topology.name, stack, median(starts), at_start, at_rest,
                   kilobytes_per_failure(contest.lab(), *meter, at_rest, options.quick ? 1 : 2), sizes[0],
                   sizes[1], sizes[2], idle});
  }
  return {table};
}

Report bench_growth(const BenchOptions& options) {
  Table table{"growth",
              {"stack", "routers", "prefixes", "building_s", "start_s", "pss_mb", "ipv4_routes",
               "idle_cpu_percent", "outage_ms", "trouble"}};
  const std::string small = options.quick ? "grid:3x2" : "grid:5x5";
  const size_t few = options.quick ? 100 : 1000;
  for (const std::string& stack : chosen_stacks(options)) {
    add_growth_row(table, stack, small, 0, options);
    add_growth_row(table, stack, small, few, options);
    add_growth_row(table, stack, small, 10 * few, options);
    add_growth_row(table, stack, options.quick ? "grid:10x6" : "grid:25x10", 0, options);
  }
  return {table};
}

}  // namespace sb::lab
