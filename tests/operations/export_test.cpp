// sblab export, checked by the programs that read it.
#include "tests/operations/site.hpp"

namespace sb::test {
namespace {

constexpr const char* kAwkwardFile = "$HOME {{ \"x\" }}.toml";
// Names that DNS, YAML or a shell would mistake, a LAN, and a smaller MTU.
constexpr std::string_view kAwkwardNetwork = R"(
routers = [{ name = "host", label = "a \"b\" \\N &amp; <i>" }, "NO", "no", "3_x"]
links = ["host NO cost=7 bandwidth=100M", "NO no 3_x", "3_x host mtu=1400"]
)";

constexpr std::string_view kValidate = R"(
import json, jsonschema, sys, yaml
jsonschema.validate(yaml.safe_load(open(sys.argv[1])), json.load(open(sys.argv[2])))
)";

// In a lab without daemons, each node runs what has been exported for it.
void start_exported(lab::Lab& lab, const std::string& directory, size_t routers) {
  for (lab::NodeId node = 0; node < lab.topology().nodes.size(); ++node) {
    const std::string script = fmt::format("{}/{}/start.sh", directory, lab.topology().nodes[node].name);
    const std::string run_dir = lab.files().run_dir(node);
    lab.sandbox().spawn(node, {script, "--run-dir", run_dir, "--state-dir", run_dir}, run_dir + "/log");
  }
  for (lab::NodeId node = 0; node < routers; ++node)
    REQUIRE(soon([&] { return lab.run(node, {"sbsh", "-c", "show status"}).status == 0; }));
}

void check_routes(lab::Lab& lab, const std::string& directory, size_t routers) {
  start_exported(lab, directory, routers);
  std::vector<lab::Probe> probes = lab.connected_pairs();
  std::erase_if(probes, [&](const lab::Probe& probe) { return std::max(probe.from, probe.to) >= routers; });
  REQUIRE(probes.size() == 2 * routers * (routers - 1));
  const bool is_routed = soon([&] { return lab.undelivered(probes).empty(); });
  INFO(os::read_file(lab.files().run_dir(0) + "/log"));
  CHECK(is_routed);
}

// A namespace for each container, with none of the lab's addresses, and with the file's names for its ports.
std::unique_ptr<lab::Lab> containers_of(const std::string& file) {
  auto lab = lab::Lab::create(lab::Deployment::plan(lab::load_topology(file), "none"));
  const std::string text = os::read_file(file);
  for (lab::NodeId node = 0; node < lab->topology().nodes.size(); ++node) {
    const std::string& name = lab->topology().nodes[node].name;
    CHECK_THAT(text, Contains(name + "/start.sh:/etc/switchback/start.sh"));
    std::string script = "ip address flush dev lo scope global";
    size_t port = 0;
    for (const std::string_view quoted : split(text, '"')) {
      if (!quoted.starts_with(name + ":")) continue;
      script += fmt::format(" && ip link set e{0} down && ip link set e{0} name {1} up", port++,
                            split_once(quoted, ':').second);
    }
    REQUIRE(lab->run(node, {"sh", "-c", script}).status == 0);
  }
  return lab;
}

std::string topology_file_in(const std::string& directory) {
  for (const auto& entry : std::filesystem::directory_iterator(directory)) {
    if (entry.path().string().ends_with(".clab.yml")) return entry.path();
  }
  return "";
}

}  // namespace

TEST_CASE("Graphviz reads an exported topology, and shows its text as text") {
  const Scratch scratch;
  const std::string graph = scratch.path() + "/graph.dot";
  output_of({"sblab", "export", "graphviz", scratch.file(kAwkwardFile, kAwkwardNetwork), "-o", graph});
  CHECK_THAT(output_of({"dot", "-Tsvg", graph}), Contains(">a &quot;b&quot; \\N &amp;amp; &lt;i&gt;<") &&
                                                     Contains(">100Mbit<") && Contains(">e0 (7)<"));
  CHECK(split_words(output_of({"gc", "-n", "-e", graph})).at(1) == "5");
  CHECK(output_of({"sblab", "export", "graphviz", scratch.path() + "/" + kAwkwardFile}) ==
        os::read_file(graph));
}

TEST_CASE("exported configurations route in a namespace lab") {
  const std::string protocol = GENERATE("trp", "ipvp", "mtrp", "dam");
  const Scratch scratch;
  const std::string network = scratch.file(kAwkwardFile, kAwkwardNetwork);
  const std::string directory = scratch.path() + "/out";
  const Words command{"sblab", "export", "config", network, "--protocol", protocol, "--hello-interval=100ms",
                      "-o",    directory};
  output_of(command);
  CHECK_THAT(run(command).output, Contains("is in the way"));
  CHECK_THAT(os::read_file(directory + "/links.csv"), Contains("3,host,e1,1400"));
  const auto lab = lab::Lab::create(lab::Deployment::plan(lab::load_topology(network), "none"));
  check_routes(*lab, directory, 4);
  CHECK_THAT(lab->run(0, {"sbsh", "-c", "show running-config"}).output,
             Contains("\"e0,cost=7,bandwidth=") && Contains("100ms"));
}

TEST_CASE("an exported containerlab topology routes, when its containers are namespaces") {
  const Scratch scratch;
  const std::string directory = scratch.path() + "/out";
  output_of(
      {"sblab", "export", "containerlab", scratch.file(kAwkwardFile, kAwkwardNetwork), "-o", directory});
  const std::string file = topology_file_in(directory);
  CHECK(os::read_file(file).find_first_of("${") == std::string::npos);
  CHECK_THAT(os::read_file(directory + "/Containerfile"),
             Contains("COPY switchback_*.deb") && Contains("/etc/switchback/start.sh"));
  output_of({"shellcheck", directory + "/no/start.sh", directory + "/lan/start.sh"});

  const auto lab = containers_of(file);
  Words names;
  for (const lab::Node& node : lab->topology().nodes) names.push_back(node.name);
  CHECK(names == Words{"host-2", "no", "no-2", "n3-x", "lan"});
  check_routes(*lab, directory, 4);
}

TEST_CASE("an exported HDP lab has its brokers and their network, and reserves a path") {
  const Scratch scratch;
  const std::string directory = scratch.path() + "/out";
  const std::string network = scratch.file(
      "hdp.toml",
      "routers = [{name = 'a', id = '1.1'}, {name = 'b', id = '2.1'}]\nlinks = ['a b delay=7ms']");
  CHECK_THAT(output_of({"sblab", "export", "containerlab", network, "--protocol=hdp", "-o", directory}),
             Contains("replace that with a key-file"));
  output_of({"shellcheck", directory + "/bb-root/start.sh"});
  const auto lab = containers_of(topology_file_in(directory));
  start_exported(*lab, directory, 2);
  REQUIRE(soon([&] { return lab->run(0, {"sbsh", "-c", "lsp create p to 2.1 bandwidth 1M"}).status == 0; }));
  CHECK(soon([&] { return lab->undelivered({{0, 1}}).empty(); }));
  CHECK(nlohmann::json::parse(
            lab->run(0, {"sbsh", "-c", "show links json"}).output)["hdp-lsr"]["links"][0]["delay_ms"] == 7);
}

TEST_CASE("exported containerlab topologies fit containerlab's schema") {
  if (lacks_datasets()) return;
  const Scratch scratch;
  for (const std::string& source :
       {scratch.file(kAwkwardFile, kAwkwardNetwork), datasets() + "/zoo/Geant2001.graphml"}) {
    const Scratch output;
    output_of({"sblab", "export", "containerlab", source, "--protocol",
               source.ends_with(".toml") ? "mtrp" : "hdp", "-o", output.path()});
    output_of({"/usr/bin/python3", "-c", std::string(kValidate), topology_file_in(output.path()),
               datasets() + "/containerlab/clab.schema.json"});
  }
}

}  // namespace sb::test
