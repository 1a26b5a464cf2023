// A live lab as its operator sees it: through sbsh, and through the file of r1's first daemon.
#pragma once

#include <nlohmann/json.hpp>

#include "netns-lab/live/lab.hpp"
#include "tests/support.hpp"

namespace sb::test {

inline constexpr std::string_view kFirstRouterFile =
    "# The first router.\n"
    "interface = [\"e*\"]  # All of them.\n"
    "announce = [\n  \"10.0.0.1\",\n  \"fd00::1\",\n]\n"
    "hello-interval = \"250ms\"  # Brisk.\n";

// An interface name that would clear a terminal, and end a quoted string.
inline constexpr std::string_view kHostileName = "e0\x1b[2J\"\\";

inline bool soon(const std::function<bool()>& condition) {
  for (const Duration end = lab::monotonic_time() + 60s; lab::monotonic_time() < end; lab::pause_for(20ms)) {
    if (condition()) return true;
  }
  return false;
}

inline bool holds(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

inline std::string output_of(const Words& command) {
  const lab::Captured result = run(command);
  INFO(join(command, " ") << "\n" << result.output);
  REQUIRE(result.status == 0);
  return result.output;
}

struct Site {
  Scratch scratch;
  std::string file = scratch.file("r1.toml", kFirstRouterFile);
  std::unique_ptr<lab::Lab> lab;

  // With `is_hostile`, r2's first interface is named kHostileName.
  Site(const std::string& protocol, const std::string& topology, bool is_hostile = false) {
    lab::Deployment deployment = lab::Deployment::plan(lab::load_topology(topology), protocol);
    deployment.processes.front().arguments = {"--config", file};
    lab = lab::Lab::create(deployment);
    if (is_hostile) {
      shell(1, {"sh", "-c", R"(ip link set e0 down && ip link set e0 name "$0" && ip link set "$0" up)",
                std::string(kHostileName)});
    }
    lab->start_all();
    lab->wait_until_routed();
  }

  std::string shell(lab::NodeId router, const Words& command) const {
    const lab::Captured result = lab->run(router, command);
    INFO(result.output);
    REQUIRE(result.status == 0);
    return result.output;
  }
  Words sbsh_command(const Words& lines, lab::NodeId router = 0) const {
    Words command{"sbsh", "--run-dir", lab->files().run_dir(router)};
    for (const std::string& line : lines) command.insert(command.end(), {"-c", line});
    return command;
  }
  std::string sbsh(const Words& lines, lab::NodeId router = 0) const {
    return output_of(sbsh_command(lines, router));
  }
  // The last line of a run that must fail.
  std::string refusal(const Words& lines) const {
    const lab::Captured result = run(sbsh_command(lines));
    INFO(result.output);
    REQUIRE(result.status == 1);
    return std::string(split(trim(result.output), '\n').back());
  }
  // The answer of r1's first daemon.
  nlohmann::json json(const std::string& line) const {
    return nlohmann::json::parse(sbsh({line + " --json"})).at(lab->deployment().processes.front().program);
  }
  std::string log() const { return os::read_file(lab->log_path(0)); }
  bool r2_routes(const std::string& prefix) const { return holds(sbsh({"show routes"}, 1), prefix); }
};

}  // namespace sb::test
