#include "netns-lab/cli/cli.hpp"

#include <unistd.h>

#include "libcore/os/program.hpp"
#include "libcore/report/render.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/live/process.hpp"
#include "netns-lab/topology/domains.hpp"

namespace sb::lab {

bool Invocation::parse(const Options& options) const {
  const auto text =
      parse_arguments({fmt::format("sblab {}", command), std::string(summary)}, options, arguments);
  if (text) os::print(*text);
  return !text;
}

LabName::LabName() {
  const char* inherited = secure_getenv("SBLAB_NAME");
  name = inherited != nullptr ? inherited : "default";
}

void OutputFormat::add_to(Options& options) {
  options.push_back(flag_option("json", "Print JSON", json));
  options.push_back(flag_option("csv", "Print CSV", csv));
  options.push_back(text_option("table", "NAME", "Print only this table", table));
}

void OutputFormat::print(Report report) const {
  if (!table.empty()) {
    Words names;
    for (const Table& each : report) names.push_back(each.name);
    std::erase_if(report, [&](const Table& each) { return each.name != table; });
    if (report.empty()) throw Error("there is no table {}; choose from {}", quote(table), join(names, ", "));
  }
  if (json) {
    os::print(render_json(report));
  } else {
    os::print(csv ? render_csv(report) : render_text(report));
  }
}

void TopologySource::add_to(Options& options) {
  options.push_back(text_option("TOPOLOGY", "", "A file, or a generator such as ring:12", source));
  options.push_back(text_option("format", "toml|graphml|gml|cch|weights|containerlab|edges",
                                "Default: by the file's name or contents", load_options.format));
  options.push_back(list_option("location", "PLACE", "Keep only a Rocketfuel map's routers there; repeatable",
                                load_options.locations));
  options.push_back(list_option("without-location", "PLACE", "Leave out those there; repeatable",
                                load_options.without_locations));
  options.push_back(number_option("levels",
                                  "Split it into domains, with this many levels of routers and brokers", 2,
                                  kMostLevels, levels));
}

Topology TopologySource::load() const {
  if (source.empty()) throw Error("no topology is named; give a file, or a generator such as ring:12");
  Topology topology = load_topology(source, load_options);
  if (levels != 0) split_into_domains(topology, levels);
  for (const std::string& note : topology.notes) fmt::print(stderr, "sblab: note: {}\n", printable(note));
  return topology;
}

void DeploymentFlags::add_to(Options& options, bool choose_protocol) {
  if (choose_protocol)
    options.push_back(
        text_option("protocol", "NAME", fmt::format("Default: {}", default_protocol().name()), protocol));
  options.push_back({"dataplane", "auto|kernel|bpf|userspace", "For every router of a live lab",
                     [this](auto text) { dataplane = parse_dataplane(text); }});
  options.push_back(text_option("hello-interval", "DURATION", "For every daemon", hello_interval));
  options.push_back(list_option("option", "'DAEMON[@ROUTER] FLAGS'", "More flags for a daemon; repeatable",
                                daemon_options));
}

void DeploymentFlags::apply(Deployment& deployment) const {
  if (dataplane) deployment.set_dataplane(*dataplane);
  if (!hello_interval.empty()) deployment.set_hello_interval(hello_interval);
  for (const std::string& option : daemon_options) {
    const Words words = split_words(option);
    if (words.empty())
      throw Error("--option is empty; write one such as '{} --log-level debug'",
                  default_protocol().daemons().at(0)->description().name);
    const auto [program, router] = split_once(words.front(), '@');
    const Words flags(words.begin() + 1, words.end());
    if (router.empty()) {
      deployment.add_arguments(std::string(program), flags);
    } else {
      deployment.ensure_process(deployment.topology.find_node(router), std::string(program), flags);
    }
  }
}

Deployment DeploymentFlags::plan(Topology topology) const {
  Deployment deployment = Deployment::plan(std::move(topology), protocol);
  apply(deployment);
  return deployment;
}

Progress::Progress()
    : on_terminal_(isatty(STDERR_FILENO) != 0), next_(monotonic_time() + (on_terminal_ ? 1s : 10s)) {}

void Progress::show(const std::function<std::string()>& text) {
  if (monotonic_time() < next_) return;
  next_ = monotonic_time() + (on_terminal_ ? 200ms : 10s);
  shown_ = on_terminal_;
  fmt::print(stderr, "{}{}{}", on_terminal_ ? "\r\x1b[K" : "", printable(text()), on_terminal_ ? "" : "\n");
}

void Progress::clear() {
  if (std::exchange(shown_, false)) std::ignore = std::fputs("\r\x1b[K", stderr);
}

size_t choose(std::string_view text, const Words& names) {
  return parse_choice(text, std::vector<std::string_view>(names.begin(), names.end()));
}

void print_line(const std::string& line) { os::print(line + "\n"); }

}  // namespace sb::lab
