// The smallest protocol that uses all of RouterEngine. Tests drive it through its commands, in the simulator.
#pragma once

#include "libcore/skeleton/router_engine.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/sim/simulator.hpp"
#include "tests/support.hpp"

namespace sb::test {

inline constexpr Allocation kTalker{"talker", 99, 999, {1'000'000, 100}};

class Talker final : public RouterEngine {
 public:
  Talker(const Startup& startup, Duration interval)
      : RouterEngine(kTalker, startup, interval), remembered_(startup.saved_state) {
    listen(TcpEndpoint{.port = 179});
  }

  static Bytes message_of(size_t size) {
    Bytes message(size, '\0');
    for (size_t i = 0; i < size; ++i) message[i] = static_cast<char>(mix(size + i));
    return message;
  }

 private:
  void on_neighbor_up(const Neighbor& /*neighbor*/, Instant /*now*/) override { events_.emplace_back("up"); }
  void on_neighbor_down(const Neighbor& /*neighbor*/, Instant /*now*/) override {
    events_.emplace_back("down");
  }
  bool on_message(const Neighbor& /*from*/, ByteView message, Instant /*now*/) override {
    return hear(message);
  }
  void on_stream_opened(StreamId stream, Instant /*now*/) override {
    stream_ = stream;
    events_.emplace_back("opened");
  }
  bool on_stream_message(StreamId /*stream*/, ByteView message, Instant /*now*/) override {
    return hear(message);
  }
  void on_stream_closed(StreamId /*stream*/, Instant /*now*/) override { events_.emplace_back("closed"); }
  void on_deadline(Instant /*now*/) override {}
  Instant next_deadline() const override { return kNever; }
  void add_status(Table& status) const override {
    status.field("events", join(events_, " ")).field("remembered", remembered_);
  }

  bool hear(ByteView message) {
    events_.push_back(message == message_of(message.size()) ? std::to_string(message.size()) : "garbled");
    return true;
  }

  void add_commands(std::vector<Command>& commands) override {
    const auto add = [&](std::string_view syntax, const std::function<void(const std::string&)>& action) {
      commands.push_back({syntax, "", [action](const Call& call) {
                            action(call.arguments.at(0));
                            return Report();
                          }});
    };
    const auto sized = [](const std::string& size) { return message_of(parse_integer(size, 0, 1 << 24)); };
    add("say SIZE", [this, sized](const std::string& size) {
      for (const auto& [id, neighbor] : neighbors().all()) send(id, "talk", sized(size));
    });
    add("write SIZE", [this, sized](const std::string& size) { send(stream_, "talk", sized(size)); });
    add("remember TEXT", [this](const std::string& text) { save_state(text); });
    add("call ADDRESS", [this](const std::string& address) {
      connect(TcpEndpoint{parse_address(address), 179,
                          address.starts_with("fe80") ? lab::interface_index(0) : PortId{}});
    });
  }

  Words events_;
  Bytes remembered_;
  StreamId stream_{};
};

class TalkerDaemon final : public Daemon {
 public:
  TalkerDaemon() : Daemon({"talker", "", kTalker}) {}
  std::unique_ptr<Engine> start(const Startup& startup) const override {
    return std::make_unique<Talker>(startup, common().hello_interval);
  }
};

// A talker on every router. Process i runs on router i.
struct Talkers {
  lab::Simulator simulator;

  explicit Talkers(lab::Topology topology, const std::map<lab::NodeId, std::string>& flags = {},
                   lab::SimOptions options = {})
      : simulator(deploy(std::move(topology), flags), with_talkers(std::move(options))) {}

  Report tell(const std::string& router, const std::string& command) {
    return ask(simulator, router, "talker", command);
  }
  std::string events(const std::string& router) { return field(tell(router, "show status"), "events"); }
  std::string state(const std::string& router) { return field(tell(router, "show neighbors"), "state"); }

  static lab::Deployment deploy(lab::Topology topology, const std::map<lab::NodeId, std::string>& flags) {
    lab::Deployment deployment{std::move(topology), "none"};
    for (lab::NodeId node = 0; node < deployment.topology.nodes.size(); ++node) {
      deployment.processes.push_back({node, "talker", {"--interface=e*"}});
      if (flags.contains(node)) deployment.processes.back().arguments.push_back(flags.at(node));
    }
    return deployment;
  }

  static lab::SimOptions with_talkers(lab::SimOptions options) {
    options.configure = [](const lab::Process& process) {
      auto daemon = std::make_unique<TalkerDaemon>();
      daemon->configure(process.arguments);
      return daemon;
    };
    return options;
  }
};

}  // namespace sb::test
