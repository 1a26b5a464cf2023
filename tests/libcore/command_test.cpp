// The grammar of commands, and the commands that every engine answers.
#include "libcore/engine/syntax.hpp"
#include "netns-lab/sim/checks.hpp"
#include "tests/support.hpp"

namespace sb::test {
namespace {

// The arguments that the command gets, or the error.
std::string outcome_of(const std::string& line) {
  const auto echo = [](const Call& call) {
    return Report{Table::record("").field("words", join(call.arguments, ","))};
  };
  std::vector<Command> commands;
  for (const char* syntax :
       {"show route ADDRESS", "show routes", "show running-config", "level debug|info|important",
        "lsp create NAME [priority N] [avoid LINK]... [protected]", "say WORDS...", "say nothing"})
    commands.push_back({syntax, "", echo});
  const Reply reply = dispatch(commands, split_words(line), Host(), {});
  return reply.status == Reply::Status::ok ? field(reply.report, "words") : reply.error;
}

struct Settled {
  lab::Simulator simulator;
  std::string program;

  Settled(const std::string& protocol, const std::string& topology)
      : simulator(lab::Deployment::plan(lab::load_topology(topology), protocol)),
        program(simulator.deployment().processes.front().program) {
    REQUIRE(lab::settle_and_check(simulator).empty());
  }
  Report tell(const std::string& command) { return ask(simulator, "r1", program, command); }
};

}  // namespace

TEST_CASE("a syntax has keywords, choices, clauses and a rest") {
  CHECK(outcome_of("sh ro 10.0.0.1") == "10.0.0.1");
  CHECK(outcome_of("sh ro").empty());
  CHECK(outcome_of("le d") == "debug");
  CHECK(outcome_of("lsp c a") == "a");
  CHECK(outcome_of("lsp c a av x pro av y pri 3") == "a,avoid,x,protected,avoid,y,priority,3");
  CHECK(outcome_of("say no more") == "no,more");
  CHECK(outcome_of("say no") == "no");
  CHECK(outcome_of("say nothing").empty());
}

TEST_CASE("words that name no command get the reason") {
  CHECK(outcome_of("sh r") == outcome_of("show routes"));
  CHECK(outcome_of("sh ru") == outcome_of("show running-config"));
  CHECK(outcome_of("s routes") == "'s routes' is ambiguous: say WORDS..., show routes");
  CHECK_THAT(outcome_of("shwo ruote 10.0.0.1"), Contains("did you mean 'show route 10.0.0.1'?"));
  CHECK_THAT(outcome_of("lsp create"), Contains("is incomplete; write: lsp create NAME"));
  CHECK_THAT(outcome_of("lsp c a priority 1 priority 2"), Contains("write: lsp create NAME"));
  CHECK_THAT(outcome_of("level i"), Contains("debug|info|important"));
  CHECK_THAT(outcome_of("show ip route"), Contains("did you mean 'show routes'?"));
  CHECK_THAT(outcome_of("show route for 10.0.0.1"), Contains("did you mean 'show route 10.0.0.1'?"));
  CHECK_THAT(outcome_of("xyzzy"), Contains("try 'help'"));
}

TEST_CASE("show route explains the choice and its backup") {
  const auto [protocol, own_field] = GENERATE(table<std::string, std::string>(
      {{"trp", "tiered_address"}, {"ipvp", "path"}, {"mtrp", "hop_topologies"}, {"dam", "height"}}));
  Settled net(protocol, "clique:3");
  const Report before = net.tell("show route 10.0.0.2");
  CHECK(field(before, "prefix") == "10.0.0.2/32");
  CHECK_THAT(field(before, "in_use"), Contains("10.0.0.2 on e0"));
  CHECK(field(before, "reason") == "the primary is up");
  CHECK(to_string(before.at(0).at(0, own_field)) != "-");
  CHECK(to_string(before.at(0).at(0, "chosen_because")).size() > 20);
  CHECK_THAT(field(before, "on_failure"), Contains("10.0.0.3 on e1") && Contains("at once"));
  CHECK(before.at(1).at(1, "role") == Value("backup"));

  // Suspicion moves traffic, and the protocol does not hear of it.
  net.simulator.set_cut({0, 0}, lab::Cut::silent);
  REQUIRE(net.simulator.wait_until([&] { return !net.tell("show events").at(0).rows.empty(); }, 5s));
  const Report after = net.tell("show route 10.0.0.2");
  CHECK_THAT(field(after, "in_use"), Contains("10.0.0.3 on e1"));
  CHECK_THAT(field(after, "reason"), Contains("the primary is suspect"));
  if (protocol != "trp") CHECK_THAT(field(net.tell("show route 192.0.2.1"), "reason"), Contains("no route"));
}

TEST_CASE("show events gives each failure's detection and repair") {
  Settled net("ipvp", "ring:6");
  CHECK(net.tell("show events").at(0).rows.empty());
  const auto number = [&](std::string_view name) { return std::stod(field(net.tell("show events"), name)); };
  // The far side of the ring has a backup. The two routers before it must wait for an update.
  net.simulator.set_cut({0, 0}, lab::Cut::silent);
  net.simulator.wait(10s);
  REQUIRE(net.tell("show events").at(0).rows.size() == 1);
  CHECK(field(net.tell("show events"), "state") == "down");
  CHECK(number("detect_ms") == 375);
  CHECK(number("protected") == 1);
  CHECK(number("rerouted") == 2);
  CHECK(number("unrepaired") == 0);
  CHECK(number("repair_ms") == 127);  // Half an interval for the suspect to answer, and a round trip.
  net.simulator.set_cut({0, 0}, lab::Cut::none);
  net.simulator.wait(10s);
  CHECK(field(net.tell("show events"), "state") == "over");

  net.tell("clear events");
  net.simulator.set_router_down(1, true);
  net.simulator.wait(60s);
  CHECK(field(net.tell("show events"), "cause") == "carrier lost");
  CHECK(number("unrepaired") == 1);
  CHECK(number("repair_ms") < 750);
}

TEST_CASE("a second failure does not undo the record of the first one's repair") {
  Settled net("mtrp", "ring:3");
  for (const lab::EndId end : net.simulator.topology().nodes[0].ports) {
    net.simulator.set_cut(end, lab::Cut::carrier);
    net.simulator.wait(1s);
  }
  const Table events = net.tell("show events").at(0);
  CHECK(events.at(0, "protected") == Value(1));
  CHECK(events.at(0, "unrepaired") == Value(0));
  CHECK(events.at(1, "unrepaired") == Value(2));
  CHECK(events.at(1, "repair_ms") == Value());
}

TEST_CASE("clear resets counters and adjacencies") {
  Settled net("mtrp", "ring:3");
  CHECK(field(net.tell("show counters"), "frames_received") != "0");
  net.tell("clear counters");
  CHECK(field(net.tell("show counters"), "frames_received") == "0");
  CHECK(net.tell("show counters").at(1).at(0, "messages") == Value(0));
  CHECK(net.tell("clear neighbors 10.0.0.2").at(0).rows.size() == 1);
  CHECK(field(net.tell("show counters"), "neighbors_lost") == "1");
  CHECK(net.tell("clear neighbors e9").at(0).rows.empty());
  CHECK(lab::settle_and_check(net.simulator).empty());
}

TEST_CASE("TRP shows a router's addresses with their tiers and parents") {
  Settled net("trp", "line:2");
  const Report addresses = ask(net.simulator, "r2", "trpd", "show addresses");
  CHECK(field(addresses, "address") == "2.1:1");
  CHECK(field(addresses, "tier") == "2");
  CHECK(field(addresses, "parent") == "10.0.0.1 on e0");
}

}  // namespace sb::test
