// Looking into a lab that is up.
#include <fcntl.h>
#include <unistd.h>

#include "libcore/types/units.hpp"
#include "netns-lab/cli/cli.hpp"
#include "netns-lab/live/lab.hpp"
#include "netns-lab/live/pcap.hpp"
#include "netns-lab/scenario/step.hpp"

namespace sb::lab {
namespace {

// FROM TO [--ipv6] [--dscp N], on a lab.
struct ProbeFlags {
  LabName lab_name;
  std::string from;
  std::string to;
  bool ipv6 = false;
  Dscp dscp{};

  Options options() {
    Option family = flag_option("ipv6", "Use IPv6", ipv6);
    family.letter = '6';
    return {lab_name.option(),
            text_option("FROM", "", "A router", from),
            text_option("TO", "", "Another", to),
            family,
            {"dscp", "N", "Mark the packets",
             [this](auto text) { dscp = static_cast<Dscp>(parse_integer(text, 0, 63)); }}};
  }

  Probe probe(const Topology& topology) const {
    if (to.empty()) throw Error("name two routers");
    return {topology.find_node(from), topology.find_node(to), ipv6 ? Family::ipv6 : Family::ipv4, dscp};
  }
};

int ping_all_pairs(Lab& lab) {
  const std::vector<Probe> probes = lab.connected_pairs();
  const std::vector<Probe> lost = lab.undelivered(probes);
  for (const Probe& probe : std::span(lost).first(std::min<size_t>(lost.size(), 20))) {
    print_line(fmt::format("lost: {} to {} over IPv{}", lab.topology().nodes[probe.from].name,
                           lab.topology().nodes[probe.to].name, raw(probe.family)));
  }
  print_line(fmt::format("{} of {} probes between connected routers arrived", probes.size() - lost.size(),
                         probes.size()));
  return lost.empty() ? 0 : 1;
}

}  // namespace

// Serves "sh" too. Everything after the router's name belongs to the program.
int run_exec(const Invocation& invocation) {
  const Words& words = invocation.arguments;
  auto rest = words.begin();
  while (rest != words.end() && rest->starts_with('-'))
    rest += *rest == "--name" && rest + 1 != words.end() ? 2 : 1;
  if (rest != words.end()) ++rest;
  LabName lab_name;
  std::string router;
  const Invocation own{invocation.command, invocation.summary, {words.begin(), rest}};
  if (!own.parse(
          {lab_name.option(), text_option("ROUTER", "", "Where to run; what follows is passed on", router)}))
    return 0;
  if (router.empty()) throw Error("no router is named; 'sblab status' lists them");
  if (rest != words.end() && *rest == "--") ++rest;
  Words command(rest, words.end());
  const char* shell = secure_getenv("SHELL");
  if (invocation.command == "sh") command.insert(command.begin(), "sbsh");
  if (command.empty()) command.emplace_back(shell != nullptr ? shell : "sh");
  const auto lab = Lab::open(lab_name.name);
  const NodeId node = lab->topology().find_node(router);
  return lab->sandbox().run(node, command, lab->files().run_dir(node));
}

int run_ping(const Invocation& invocation) {
  ProbeFlags flags;
  std::string count = "3";
  Options options = flags.options();
  options.push_back({"count", "N", "Default: 3",
                     [&](auto text) { count = std::to_string(parse_integer(text, 1, 10000)); },
                     Option::Kind::single, 'c'});
  if (!invocation.parse(options)) return 0;
  const auto lab = Lab::open(flags.lab_name.name);
  if (flags.from.empty()) return ping_all_pairs(*lab);
  const Probe probe = flags.probe(lab->topology());
  return lab->sandbox().run(
      probe.from,
      {"ping", "-n", "-c", count, "-i", "0.2", "-W", "2", "-Q", std::to_string(raw(probe.dscp) << 2),
       to_string(loopback_address(probe.to, probe.family))},
      lab->files().run_dir(probe.from));
}

int run_trace(const Invocation& invocation) {
  ProbeFlags flags;
  OutputFormat format;
  Options options = flags.options();
  format.add_to(options);
  if (!invocation.parse(options)) return 0;
  const auto lab = Lab::open(flags.lab_name.name);
  const Probe probe = flags.probe(lab->topology());
  const Trace trace = lab->trace(probe);
  Table summary = Table::record("trace");
  summary.field("path", path_names(lab->topology(), probe.from, {trace.hops, true}))
      .field("delivered", trace.delivered);
  Table hops{"hops", {"router", "interface", "labels"}};
  for (const Trace::Hop& hop : trace.hops) {
    const LinkEnd& end = lab->topology().end(hop.arrived_at);
    Words labels;
    for (const Label label : hop.labels) labels.push_back(std::to_string(raw(label)));
    hops.add_row({lab->topology().nodes[end.node].name, interface_name(end.port), labels});
  }
  format.print({summary, hops});
  return trace.delivered ? 0 : 1;
}

int run_outage(const Invocation& invocation) {
  ProbeFlags flags;
  OutputFormat format;
  Duration duration = 10s;
  Options options = flags.options();
  options.push_back({"duration", "DURATION", "Default: 10s; Ctrl-C ends it early",
                     [&](auto text) { duration = std::min(parse_duration(text), Testbed::kLongestFlow); }});
  format.add_to(options);
  if (!invocation.parse(options)) return 0;
  const auto lab = Lab::open(flags.lab_name.name);
  catch_interrupts();
  lab->start_flow(flags.probe(lab->topology()), 100us);
  while (lab->elapsed() < duration && !was_interrupted()) os::wait_readable(-1, 10ms);
  const FlowResult result = lab->finish_flows().front();
  Table table = Table::record("outage");
  table.field("sent", result.sent)
      .field("lost", result.lost)
      .field("outage_ms", in_milliseconds(result.outage));
  format.print({table});
  return 0;
}

int run_capture(const Invocation& invocation) {
  LabName lab_name;
  Words link;
  std::string path = "-";
  uint64_t count = UINT64_MAX;
  Duration duration = 60s;
  Option write = text_option("write", "FILE", "The pcap file; default: standard output", path);
  write.letter = 'w';
  if (!invocation.parse(
          {lab_name.option(),
           list_option("LINK", "", "Two routers, or ROUTER:INTERFACE", link),
           write,
           {"count", "N", "Stop after this many frames",
            [&](auto text) { count = parse_integer(text, 1, UINT64_MAX); }, Option::Kind::single, 'c'},
           {"duration", "DURATION", "Default: 60s; Ctrl-C ends it early",
            [&](auto text) { duration = parse_duration(text); }}})) {
    return 0;
  }
  const auto lab = Lab::open(lab_name.name);
  link.insert(link.begin(), "capture");
  WordReader reader(link, lab->deployment());
  reader.accept("capture");
  const std::vector<EndId> ends = reader.take_link();
  reader.finish();
  if (path == "-" && isatty(STDOUT_FILENO) != 0)
    throw Error("pcap is not for a terminal; add -w FILE, or pipe it into 'tshark -r -'");

  catch_interrupts();
  const Sniffer sniffer(lab->sandbox(), lab->wiring());
  const PcapWriter writer(
      path == "-" ? os::Fd(dup(STDOUT_FILENO)) : os::open_file(path, O_WRONLY | O_CREAT | O_TRUNC), path);
  for (uint64_t written = 0; written < count && lab->elapsed() < duration && !was_interrupted();) {
    const auto frame = sniffer.next(50ms);
    if (!frame || frame->towards_router || std::ranges::count(ends, frame->end.link, &EndId::link) == 0)
      continue;
    writer.write(frame->bytes);
    ++written;
  }
  return 0;
}

}  // namespace sb::lab
