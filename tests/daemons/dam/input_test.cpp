// Bad flags, bad commands, and a neighbour that talks nonsense.
#include "daemons/damd/daemon.hpp"
#include "daemons/damd/protocol.hpp"
#include "tests/daemons/dam/network.hpp"
#include "tests/daemons/scripted_peer.hpp"

namespace sb::test {
namespace {

// The third router greets its neighbour, and then sends it these messages.
DamPlan with_script(std::vector<Bytes> messages) {
  dam::pb::Message greeting;
  greeting.mutable_greeting();
  messages.insert(messages.begin(), greeting.SerializeAsString());
  return {.options = with_script_on(2, std::make_shared<Script>(Script{std::move(messages)}))};
}

// It names handle 0, so that only the edit makes it wrong.
Bytes dam_message(const std::function<void(dam::pb::Message&)>& edit) {
  dam::pb::Message message;
  message.add_names();
  edit(message);
  return message.SerializeAsString();
}

}  // namespace

TEST_CASE("damd counts and drops malformed messages") {
  const std::vector<Bytes> bad{
      "\xff\xff\xff",
      dam_message([](auto& message) { message.mutable_greeting(); }),
      dam_message([](auto& message) { message.add_prunes(7); }),
      dam_message([](auto& message) { message.add_names()->set_handle(UINT32_MAX); }),
      dam_message([](auto& message) { message.add_heartbeats()->set_type(4); }),
      dam_message([](auto& message) { message.add_heartbeats()->set_type(1); }),
      dam_message([](auto& message) { message.add_heartbeats()->set_label(200'000); }),
      dam_message([](auto& message) { message.add_heartbeats()->add_branch()->set_descendants(1); }),
      dam_message([](auto& message) { message.add_heights()->mutable_height()->set_beta(INT64_MIN); }),
      dam_message([](auto& message) { message.add_queries()->set_type(2); }),
      dam_message([](auto& message) { message.add_link_states()->set_prefixes("\x09"); }),
      dam_message([](auto& message) { message.add_link_states()->set_repair(3); }),
      dam_message([](auto& message) { message.add_link_states()->add_links()->set_mtu(1500); }),
      dam_message([](auto& message) { message.add_link_states()->add_services()->add_dscps(64); })};
  std::vector<Bytes> script = bad;
  script.push_back(dam_message([](auto& message) { message.add_prunes(0); }));
  DamNetwork network(lab::load_topology("line:3"), with_script(script));
  CHECK(field(network.tell("r2", "show counters"), "malformed_messages") == std::to_string(bad.size()));
  CHECK(network.route("r1", "r2") == "r1 r2");
}

TEST_CASE("damd takes its router id back from a run that seems later, as after the clock stepped back") {
  DamNetwork network(lab::load_topology("line:3"), with_script({dam_message([](auto& message) {
                       auto& state = *message.add_link_states();
                       state.set_router(raw(parse_router_id("10.0.0.1")));
                       state.set_run(uint64_t{1} << 62);
                     })}));
  CHECK(field(network.tell("r1", "show counters"), "router_id_reclaimed") == "1");
  CHECK(network.route("r2", "r1") == "r2 r1");
}

TEST_CASE("damd takes one end's bandwidth for the link's only if its neighbour does too") {
  constexpr uint64_t kGigabit = 1'000'000'000;
  const auto [own, theirs, accepts_one, expected] =
      GENERATE_COPY(table<uint64_t, uint64_t, bool, uint64_t>({{kGigabit, 0, true, kGigabit},
                                                               {0, kGigabit, true, kGigabit},
                                                               {kGigabit, 0, false, 0},
                                                               {0, kGigabit, false, 0},
                                                               {kGigabit, 2 * kGigabit, false, kGigabit}}));
  dam::pb::Message message;
  message.mutable_greeting()->set_bandwidth(theirs);
  message.mutable_greeting()->set_accepts_one_bandwidth(accepts_one);
  message.add_link_states()->set_router(raw(parse_router_id("10.0.0.2")));
  const auto script = std::make_shared<Script>(Script{{message.SerializeAsString()}});
  const DamNetwork network(linked({own == 0 ? "a b" : "a b bandwidth=1G"}),
                           {.options = with_script_on(1, script)});

  std::vector<uint64_t> advertised;
  for (const Bytes& bytes : script->heard) {
    REQUIRE(message.ParseFromString(bytes));
    for (const auto& state : message.link_states()) {
      for (const auto& link : state.links()) advertised.push_back(link.bandwidth());
    }
  }
  REQUIRE(!advertised.empty());
  CHECK(advertised.back() == expected);
}

TEST_CASE("damd says what is wrong with a flag") {
  const auto configure = [](Words flags) {
    flags.emplace_back("--interface=e0");
    dam::make_daemon()->configure(flags);
  };
  CHECK_THROWS_WITH(configure({"--repair=fast"}), Contains("on-demand"));
  CHECK_THROWS_WITH(configure({"--dead-time=0s"}), Contains("out of range"));
  CHECK_THROWS_WITH(configure({"--class=voice"}), Contains("no DSCP"));
  CHECK_THROWS_WITH(configure({"--class=voice,dscp=1,avoid=10.0.0.1"}), Contains("not a link"));
  CHECK_THROWS_WITH(configure({"--class=a,dscp=1", "--class=b,dscp=1"}), Contains("already"));
  CHECK_NOTHROW(configure({"--config=" SWITCHBACK_SOURCE_DIR "/daemons/damd/damd.toml"}));
}

TEST_CASE("damd rebuilds its trees on command, if it has any") {
  DamNetwork network(lab::load_topology("line:2"), {.egresses = {"r1"}});
  const int before = std::stoi(network.tree("r2", "r1")["number"]);
  network.tell("r1", "rebuild trees");
  network.settle();
  CHECK(std::stoi(network.tree("r2", "r1")["number"]) == before + 1);
  CHECK_THAT(network.simulator.command(1, {"rebuild", "trees"})->error, Contains("--announce"));
  CHECK_THAT(network.simulator.command(0, {"show", "heights", "10.0.0.2"})->error, Contains("no tree"));
}

}  // namespace sb::test
