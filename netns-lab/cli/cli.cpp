#include "netns-lab/cli/cli.hpp"

#include "libcore/os/program.hpp"
#include "libcore/report/render.hpp"

namespace sb::lab {

bool Invocation::parse(const Options& options) const {
  const auto text = parse_arguments({fmt::format("sblab {}", command), std::string(summary)}, options, arguments);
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
}

void OutputFormat::print(const Report& report) const {
  if (json) {
    os::print(render_json(report));
  } else {
    os::print(csv ? render_csv(report) : render_text(report));
  }
}

void TopologySource::add_to(Options& options) {
  options.push_back(text_option("TOPOLOGY", "", "A file, or a generator such as ring:12", source));
}

Topology TopologySource::load() const {
  if (source.empty()) throw Error("no topology is named; give a file, or a generator such as ring:12");
  Topology topology = load_topology(source, load_options);
  for (const std::string& note : topology.notes) fmt::print(stderr, "sblab: note: {}\n", printable(note));
  return topology;
}

void DeploymentFlags::add_to(Options& options, bool choose_protocol) {
  if (choose_protocol) options.push_back(text_option("protocol", "NAME", "Default: mtrp", protocol));
  options.push_back({"dataplane", "auto|kernel|bpf|userspace", "For every router of a live lab",
                     [this](auto text) { dataplane = parse_dataplane(text); }});
  options.push_back(text_option("hello-interval", "DURATION", "For every daemon", hello_interval));
  options.push_back(list_option("option", "'DAEMON[@ROUTER] FLAGS'", "More flags for a daemon; repeatable", daemon_options));
}

void DeploymentFlags::apply(Deployment& deployment) const {
  if (dataplane) deployment.set_dataplane(*dataplane);
  if (!hello_interval.empty()) deployment.set_hello_interval(hello_interval);
  for (const std::string& option : daemon_options) {
    const Words words = split_words(option);
    if (words.empty()) throw Error("--option is empty; write one such as 'mtrp-pu --layers 4'");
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

void print_line(const std::string& line) { os::print(line + "\n"); }

}  // namespace sb::lab
