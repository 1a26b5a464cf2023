// Installing many prefixes, against "ip -batch" installing the same number in the same way.
#include "libcore/dataplane/dataplane.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/bench/benchmarks.hpp"
#include "netns-lab/live/lab.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

double time_dataplane(DataplaneKind kind, size_t routes) {
  const auto lab = Lab::create(Deployment::plan(load_topology("line:2"), "none"));
  Duration taken{};
  lab->sandbox().inside(0, [&] {
    Fib fib;
    const Allocation allocation{"bench", 50, 600, {16, 1000}};
    const auto refuse = [](const std::string& text) { fmt::print(stderr, "sblab: {}\n", text); };
    const auto plane = open_dataplane(kind, {allocation, lab->files().run_dir(0), 1024, refuse}, fib).plane;
    plane->set_port(
        {interface_index(0), interface_name(0), mac_address(lab->topology().end({0, 0})), 1500, true});
    fib.adjacencies.set(AdjacencyId{1},
                        {interface_index(0), mac_address(lab->topology().end({0, 1})), Liveness::up});
    fib.groups.set(GroupId{1}, {.hops = {{AdjacencyId{1}, {Label{100}}}}, .mtu = 1496});
    for (size_t i = 0; i < routes; ++i) fib.set_route(filler_prefix(i), GroupId{1});
    const Duration start = monotonic_time();
    plane->apply(fib.take_changes());
    taken = monotonic_time() - start;
    if (plane->counters()["dataplane_errors"] != 0) throw Error("the kernel refused some routes");
  });
  return in_seconds(taken);
}

double time_ip_batch(size_t routes, bool with_labels) {
  const auto lab = Lab::create(Deployment::plan(load_topology("line:2"), "none"));
  std::string script =
      fmt::format("nexthop add id 1 {}via fe80::1 dev e0\n", with_labels ? "encap mpls 100 " : "");
  for (size_t i = 0; i < routes; ++i)
    script += fmt::format("route replace {} nhid 1 mtu 1496\n", to_string(filler_prefix(i)));
  const std::string path = lab->files().directory() + "/batch";
  os::write_file(path, script);
  lab->run(0, {"ip", "link"});  // So that loading the program is not counted.
  const Duration start = monotonic_time();
  const Captured result = lab->run(0, {"ip", "-batch", path});
  if (result.status != 0) throw Error("ip -batch failed: {}", result.output);
  return in_seconds(monotonic_time() - start);
}

}  // namespace

Report bench_routes(const BenchOptions& options) {
  const size_t routes = options.quick ? 10'000 : 100'000;
  std::vector<DataplaneKind> planes{DataplaneKind::bpf, DataplaneKind::userspace};
  if (os::exists("/proc/sys/net/mpls")) planes = {DataplaneKind::kernel};
  Table table{"routes", {"dataplane", "routes", "seconds", "ip_batch_seconds", "ratio"}};
  for (const DataplaneKind kind : planes) {
    std::vector<double> ours;
    std::vector<double> theirs;
    for (int run = 0; run < (options.quick ? 1 : 3); ++run) {
      options.progress(fmt::format("routes: {}", to_string(kind)));
      ours.push_back(time_dataplane(kind, routes));
      theirs.push_back(time_ip_batch(routes, kind == DataplaneKind::kernel));
    }
    table.add_row({to_string(kind), routes, median(ours), median(theirs), median(ours) / median(theirs)});
  }
  return {table};
}

}  // namespace sb::lab
