// IPVP's start-up beside babeld's, a million prefixes beside BIRD's BGP, and its memory.
#include "daemons/ipvpd/lab/experiments.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/bench/peers.hpp"
#include "netns-lab/bench/start.hpp"
#include "netns-lab/sim/checks.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

std::string table_prefix(size_t index) {
  return to_string(Prefix{IpAddress::v4(static_cast<uint32_t>(0x10000000 + (index << 8))), 24});
}

// The number that follows the mark in a file of /proc.
size_t number_after(const std::string& path, std::string_view mark) {
  const std::string text = os::read_file(path);
  return parse_integer(split_words(split_once(text.substr(text.find(mark) + mark.size()), '\n').first).at(0),
                       0, UINT64_MAX);
}

// Until the second and the third router's kernels have them all.
double seconds_until_installed(Lab& lab, size_t prefixes) {
  const Duration start = lab.elapsed();
  for (const NodeId node : {2U, 1U}) {
    size_t installed = 0;
    for (; installed < prefixes; lab.wait(installed < prefixes ? 200ms : 0ms)) {
      if (lab.elapsed() - start > 300s) throw Error("only {} of {} prefixes arrived", installed, prefixes);
      lab.sandbox().inside(
          node, [&] { installed = number_after("/proc/thread-self/net/fib_triestat", "Prefixes:"); });
    }
  }
  return in_seconds(lab.elapsed() - start);
}

// In a line of three, the first router has loaded its prefixes before its link comes up.
std::pair<double, double> spread_with_ipvp(size_t prefixes) {
  std::string file = "announce = [";
  for (size_t i = 0; i < prefixes; ++i) file += "'" + table_prefix(i) + "',\n";
  const auto lab = Lab::create(Deployment::plan(load_topology("line:3"), "ipvp"));
  const std::string directory = lab->files().run_dir(0);
  os::write_file(directory + "/table.toml", file + "]\n");
  lab->set_cut({0, 0}, Cut::carrier);
  lab->sandbox().spawn(
      0, {"ipvpd", "--run-dir", directory, "--interface", "e0", "--config", directory + "/table.toml"},
      directory + "/log");
  for (const ProcessId process : {1U, 2U}) lab->start_process(process);
  if (!lab->wait_until([&] { return lab->command(0, {"help"}) && lab->command(1, {"help"}); }, 120s))
    throw Error("ipvpd did not start");
  const std::string status = fmt::format("/proc/{}/status", lab->handle_of(1).value().pid);
  const size_t before = number_after(status, "VmRSS:");
  lab->set_cut({0, 0}, Cut::none);
  const double seconds = seconds_until_installed(*lab, prefixes);
  return {seconds, static_cast<double>(number_after(status, "VmRSS:") - before) * 1024 /
                       static_cast<double>(prefixes)};
}

// The clock starts only once the first session is established.
double spread_with_bird(size_t prefixes) {
  const auto lab = Lab::create(Deployment::plan(load_topology("line:3"), "none"));
  prepare_plain_routers(*lab);
  Words sockets;
  for (NodeId node = 0; node < 3; ++node) {
    std::string text =
        node == 0 ? "protocol static { ipv4;\n" : "protocol kernel { scan time 3600; ipv4 { export all; };\n";
    for (size_t i = 0; node == 0 && i < prefixes; ++i) text += "route " + table_prefix(i) + " blackhole;\n";
    text += "}\n";
    for (const EndId port : lab->topology().nodes[node].ports) {
      const EndId far{port.link, 1 - port.end};
      text += fmt::format(
          "protocol bgp link{} {{ local as {}; neighbor {} as {}; connect delay time 1; connect retry time "
          "1; {}\n"
          "ipv4 {{ import all; export all; }}; }}\n",
          port.link, 65001 + node, to_string(link_address(far)), 65001 + lab->topology().end(far).node,
          node == 0 ? "disabled;" : "");
    }
    sockets.push_back(start_bird(*lab, node, text));
  }
  const auto await = [&](NodeId node, const std::string& command, std::string_view answer) {
    const auto answered = [&] {
      return lab->run(node, {"birdc", "-s", sockets[node], command}).output.find(answer) != std::string::npos;
    };
    if (!lab->wait_until(answered, 120s))
      throw Error("BIRD never answered {} with {}", quote(command), quote(answer));
  };
  await(2, "show protocols link1", "Established");
  await(0, "enable link0", "enabled");
  await(1, "show protocols link0", "Established");
  return seconds_until_installed(*lab, prefixes);
}

}  // namespace

double ipvp_megabytes_for_five_peers() {
  Deployment deployment = Deployment::plan(load_topology("clique:6"), "ipvp");
  for (size_t i = 0; i < 10'000; ++i)
    deployment.processes[1 + i % 5].arguments.push_back("--announce=" + table_prefix(i));
  Simulator simulator(deployment);
  simulator.end_process(0, Testbed::Ending::stop);
  settle(simulator);
  const double before = heap_megabytes();
  simulator.start_process(0);
  settle(simulator);
  return heap_megabytes() - before;
}

Report bench_ipvp(const BenchOptions& options) {
  const Table start = race_babeld("ipvp", options);
  const size_t prefixes = options.quick ? 100'000 : 1'000'000;
  options.progress("ipvp: spreading prefixes");
  const auto [ours, bytes] = spread_with_ipvp(prefixes);
  const double theirs = spread_with_bird(prefixes);
  Table table = Table::record("ipvp_prefixes");
  table.field("prefixes", prefixes)
      .field("seconds", ours)
      .field("bird_seconds", theirs)
      .field("ratio", ours / theirs);
  return {start,
          table.field("bytes_a_prefix", bytes).field("five_peers_mb", ipvp_megabytes_for_five_peers())};
}

}  // namespace sb::lab
