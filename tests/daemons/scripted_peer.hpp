// A neighbour that keeps to the link layer's rules, and above it says whatever a test wants.
#pragma once

#include "libcore/skeleton/router_engine.hpp"
#include "netns-lab/sim/promises.hpp"
#include "tests/support.hpp"

namespace sb::test {

struct Script {
  std::vector<Bytes> lines;  // Said to each neighbour that comes up, or on the command "speak".
  std::vector<Bytes> heard;
};

class ScriptedPeer final : public RouterEngine {
 public:
  ScriptedPeer(const Allocation& allocation, const Startup& startup, std::shared_ptr<Script> script)
      : RouterEngine(allocation, startup, 250ms), script_(std::move(script)) {}

 private:
  void on_neighbor_up(const Neighbor& neighbor, Instant /*now*/) override { speak(neighbor.id); }
  void on_neighbor_down(const Neighbor& /*neighbor*/, Instant /*now*/) override {}
  bool on_message(const Neighbor& /*from*/, ByteView message, Instant /*now*/) override {
    script_->heard.emplace_back(message);
    return true;
  }
  void on_deadline(Instant /*now*/) override {}
  Instant next_deadline() const override { return kNever; }
  void add_status(Table& /*status*/) const override {}
  void add_commands(std::vector<Command>& commands) override {
    commands.push_back({"speak", "", [this](const Call&) {
                          for (const auto& [id, neighbor] : neighbors().all()) speak(id);
                          return Report();
                        }});
  }

  void speak(AdjacencyId to) {
    for (const Bytes& line : script_->lines) send(to, "script", line);
  }

  std::shared_ptr<Script> script_;
};

class ScriptedDaemon final : public Daemon {
 public:
  ScriptedDaemon(const Description& description, std::shared_ptr<Script> script)
      : Daemon(description), script_(std::move(script)) {
    configure({"--interface=e*"});
  }
  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<ScriptedPeer>(description().allocation, startup, script_);
  }

 private:
  std::shared_ptr<Script> script_;
};

// The script takes the place of this router's daemon.
inline lab::SimOptions with_script_on(lab::NodeId node, const std::shared_ptr<Script>& script) {
  return {.configure = [=](const lab::Process& process) -> std::unique_ptr<Daemon> {
    if (process.node != node) return lab::configure_daemon(process);
    return std::make_unique<ScriptedDaemon>(lab::make_daemon(process.program)->description(), script);
  }};
}

}  // namespace sb::test
