// What an operator can ask of a path.
#include "tests/daemons/hdp/hierarchy.hpp"

namespace sb::test {
namespace {

// From 1.1 to 3.1 there is a short way through domain 2, and a long one through domain 4.
const Words kTwoWays{"1.1 2.1", "2.1 2.2", "2.2 3.1", "1.1 4.1 cost=5", "4.1 3.1 cost=5"};  // NOLINT

}  // namespace

TEST_CASE("a path carries the destination's prefixes or those given, one way, at its rate") {
  Hierarchy net(kTwoWays);
  CHECK(field(net.run("1.1", "lsp create all to 3.1 bandwidth 10M"), "prefixes") ==
        "10.0.0.4/32, fd00::4/128");
  CHECK(field(net.run("1.1", "lsp create some to 3.1 bandwidth 90M prefix 192.0.2.0/24 prefix 2001:db8::/32"),
              "prefixes") == "192.0.2.0/24, 2001:db8::/32");
  const Fib& fib = *net.sim.fib(net.process("1.1"));
  CHECK(fib.lookup(parse_address("10.0.0.4"))->limit == RateLimit{Rate{10'000'000}, 250ms});
  CHECK(fib.lookup(parse_address("192.0.2.7"))->limit->rate == Rate{90'000'000});
  CHECK(fib.lookup(parse_address("192.0.2.7"))->mtu == 1496);
  CHECK(field(net.run("1.1", "show route 192.0.2.7"), "lsp") == "some");
  CHECK(net.route("3.1", "1.1") == "3.1 (lost)");
  CHECK(field(net.run("3.1", "lsp create back to 1.1 bandwidth 100M"), "route") == "3.1, 2.2, 2.1, 1.1");

  // Of two paths that want a prefix, the higher priority has it, and then the older.
  CHECK(field(net.run("1.1", "lsp create spare to 3.1 bandwidth 2M"), "prefixes") == "-");
  net.run("1.1", "lsp create urgent to 3.1 bandwidth 3M priority 1");
  CHECK(fib.lookup(parse_address("10.0.0.4"))->limit->rate == Rate{3'000'000});
  for (const std::string name : {"urgent", "all"}) net.run("1.1", "lsp delete " + name);
  CHECK(fib.lookup(parse_address("10.0.0.4"))->limit->rate == Rate{2'000'000});
  for (const std::string name : {"spare", "some"}) net.run("1.1", "lsp delete " + name);
  net.run("3.1", "lsp delete back");
  net.check_all_free();
}

TEST_CASE("racing requests never overbook a port that two brokers believe is free") {
  // Broker 1 manages the link from 1.1 to 1.2, and the root that to 2.1. They share a port.
  Hierarchy net({"1.1 1.2 2.1"});
  size_t accepted = 0;
  for (int i = 0; i < 12; ++i) {
    net.sim.submit(
        net.process("1.1"),
        split_words(fmt::format("lsp create p{} to {} bandwidth 30M", i, i % 2 == 0 ? "1.2" : "2.1")),
        [&](const Reply& reply) { accepted += reply.status == Reply::Status::ok ? 1 : 0; });
  }
  for (int i = 0; i < 100; ++i) {
    net.sim.wait(500us);
    REQUIRE(first_of(lab::check_safety(net.sim)).empty());
  }
  CHECK(accepted == 3);
  CHECK(net.counter("1.1", "reservations_refused") != "0");
  CHECK(net.reserved("1.1") == "90000000; 90000000");
  net.check();
}

TEST_CASE("a path is resized and re-optimised without a break, and counts once where its legs meet") {
  Hierarchy net({"1.1 1.2", "1.2 2.1", "2.1 3.1", "1.2 4.1 cost=5", "4.1 3.1"});
  net.run("1.2", "lsp create other to 2.1 bandwidth 50M");
  net.run("1.1", "lsp create p to 3.1 bandwidth 70M");
  CHECK(net.route("1.1", "3.1") == "1.1 1.2 4.1 3.1");
  net.step("traffic 1.1 3.1 every 100us");
  net.run("1.1", "lsp resize p bandwidth 100M");
  CHECK(net.reserved("1.1") == "100000000");
  CHECK_THAT(net.refusal("1.1", "lsp resize p bandwidth 101M"), Contains("has only"));
  CHECK(net.lsp("1.1", "p", "bandwidth_bps") == "100000000");
  net.run("1.2", "lsp delete other");
  net.run("1.1", "lsp reoptimize p");
  CHECK(net.route("1.1", "3.1") == "1.1 1.2 2.1 3.1");
  net.run("1.1", "lsp resize p bandwidth 10M");
  CHECK(net.reserved("1.1") == "10000000");
  CHECK(net.sim.fib(net.process("1.1"))->groups.entries().begin()->second.limit->rate == Rate{10'000'000});
  CHECK(net.lost() == 0);
  net.check();
}

TEST_CASE("a delay bound holds across domains that route in parallel") {
  // The cheap ways are slow, and the destination lies deep within its domain.
  Hierarchy net({"1.1.1 1.1.2 delay=1ms", "1.1.2 2.1.1 delay=1ms", "2.1.1 2.2.1 delay=20ms",
                 "2.1.1 2.3.1 delay=2ms cost=9", "2.3.1 2.2.1 delay=2ms", "2.2.1 3.1.1 delay=1ms",
                 "3.1.1 3.1.3 delay=30ms", "2.2.1 3.1.2 delay=3ms cost=99", "3.1.2 3.1.3 delay=4ms"});
  CHECK(field(net.run("1.1.1", "lsp create any to 3.1.3 bandwidth 1M"), "delay_ms") == "53");
  CHECK(field(net.run("1.1.1", "lsp create quick to 3.1.3 bandwidth 1M max-delay 13ms"), "delay_ms") == "13");
  CHECK_THAT(net.refusal("1.1.1", "lsp create quicker to 3.1.3 bandwidth 1M max-delay 12ms"),
             Contains("takes 13ms"));
  // No repair may break it.
  net.step("fail link 2.1.1 2.3.1");
  net.check();
  CHECK(net.lsp("1.1.1", "quick", "state") == "down");
  CHECK(net.lsp("1.1.1", "any", "state") == "up");
}

TEST_CASE("a path avoids links, ports, routers and domains") {
  Hierarchy net(kTwoWays);
  const std::string avoided = GENERATE("2.1-2.2", "2.2-2.1", "2.2:e0", "1.1:e0", "2.2", "2", "2-3");
  CAPTURE(avoided);
  CHECK(field(net.run("1.1", "lsp create p to 3.1 bandwidth 1M avoid " + avoided), "route") ==
        "1.1, 4.1, 3.1");
  CHECK_THAT(net.refusal("1.1", "lsp create q to 3.1 bandwidth 1M avoid 4 avoid " + avoided),
             Contains("to be avoided"));
}

TEST_CASE("a higher priority pre-empts only what it must, and only when that helps") {
  Hierarchy net({"1.1 1.2", "1.2 2.1", "2.1 2.2", "2.2 2.3 bandwidth=30M"});
  net.run("1.2", "lsp create small to 2.1 bandwidth 10M");
  net.run("1.2", "lsp create large to 2.1 bandwidth 40M");
  net.run("1.2", "lsp create middling to 2.1 bandwidth 45M priority 4");
  const auto states = [&] { return column(net.run("1.2", "show lsps").at(0), "state"); };
  CHECK_THAT(net.refusal("1.1", "lsp create equal to 2.2 bandwidth 56M priority 4"),
             Contains("only 55Mbit free"));
  CHECK_THAT(net.refusal("1.1", "lsp create hopeless to 2.3 bandwidth 40M priority 0"),
             Contains("2.2:e1 > 2.3"));
  CHECK_THAT(net.refusal("1.1", "lsp create lonely to 2.2 bandwidth 40M priority 0 protected"),
             Contains("no disjoint standby"));
  CHECK(net.counter("1.2", "paths_preempted") == "0");

  net.run("1.1", "lsp create urgent to 2.2 bandwidth 40M priority 0");
  net.check();
  CHECK(states() == "down; up; up");
  CHECK(net.counter("1.2", "paths_preempted") == "1");
  net.run("1.1", "lsp delete urgent");
  net.check();
  CHECK(states() == "up; up; up");
}

TEST_CASE("a detour is taken rather than pre-empting, and what is pre-empted is rerouted") {
  Hierarchy net(kTwoWays);
  net.run("1.1", "lsp create low to 3.1 bandwidth 80M");
  CHECK(field(net.run("1.1", "lsp create high to 3.1 bandwidth 80M priority 0"), "route") == "1.1, 4.1, 3.1");
  net.run("1.1", "lsp delete high");
  net.run("2.1", "lsp create local to 2.2 bandwidth 80M priority 0 avoid 4");
  net.check();
  CHECK(net.route("1.1", "3.1") == "1.1 4.1 3.1");
  CHECK(net.counter("bb-root", "segments_rerouted") == "1");
}

TEST_CASE("a broken path is mended by the lowest broker that can") {
  Hierarchy net({"1.1.1 2.1.1", "2.1.1 2.1.2", "2.1.1 2.1.3", "2.1.3 2.1.2", "2.1.2 3.1.1",
                 "2.1.1 2.2.1 cost=3", "2.2.1 2.1.2", "1.1.1 4.1.1 cost=20", "4.1.1 3.1.1"});
  net.run("1.1.1", "lsp create p to 3.1.1 bandwidth 100M");
  const auto after = [&](const std::string& fault) {
    net.step(fault);
    net.check();
    Words menders;
    for (const char* broker : {"bb-2.1", "bb-2", "bb-root"})
      menders.push_back(net.counter(broker, "segments_rerouted"));
    return net.route("1.1.1", "3.1.1") + " by " + join(menders, " ");
  };
  CHECK(after("fail link 2.1.1 2.1.2 silent") == "1.1.1 2.1.1 2.1.3 2.1.2 3.1.1 by 1 0 0");
  CHECK(after("fail router 2.1.3") == "1.1.1 2.1.1 2.2.1 2.1.2 3.1.1 by 1 1 0");
  CHECK(after("kill 2.1.2 hdp-lsr") == "1.1.1 4.1.1 3.1.1 by 1 1 1");
  CHECK(net.counter("1.1.1", "legs_lost") == "0");
  CHECK(after("fail router 4.1.1") == "1.1.1 (lost) by 1 1 1");
  net.check_all_free();
  CHECK(after("start 2.1.2 hdp-lsr") == "1.1.1 2.1.1 2.2.1 2.1.2 3.1.1 by 1 1 1");
}

TEST_CASE("a path goes back to its former route, although another border is wider by now") {
  Hierarchy net({"1.1 1.2", "1.2 2.1", "2.1 2.2", "2.2 1.3", "1.3 1.1"});
  net.run("2.1", "lsp create first to 1.1 bandwidth 10M");
  net.run("2.1", "lsp create second to 1.2 bandwidth 50M avoid 1.3");
  CHECK(net.route("2.1", "1.1") == "2.1 1.2 1.1");
  net.step("fail link 1.1 1.2");
  net.sim.wait(3s);
  CHECK(net.route("2.1", "1.1") == "2.1 2.2 1.3 1.1");
  net.step("restore link 1.1 1.2");
  net.sim.wait(10s);
  CHECK(net.route("2.1", "1.1") == "2.1 1.2 1.1");
  net.run("2.1", "lsp reoptimize first");
  CHECK(net.route("2.1", "1.1") == "2.1 2.2 1.3 1.1");
  net.check();
}

TEST_CASE("a path within one domain leaves it when it must") {
  Hierarchy net({"1.1 1.2", "1.1 2.1", "2.1 1.2"});
  net.run("1.1", "lsp create p to 1.2 bandwidth 1M");
  net.step("fail link 1.1 1.2");
  net.check();
  CHECK(net.route("1.1", "1.2") == "1.1 2.1 1.2");
}

TEST_CASE("a protected path takes its standby without any broker") {
  Hierarchy net(kTwoWays);
  const Report made = net.run("1.1", "lsp create p to 3.1 bandwidth 100M protected");
  CHECK(field(made, "standby") == "1.1, 4.1, 3.1");
  CHECK(net.reserved("1.1") == "100000000; 100000000");
  for (const char* broker : {"bb-root", "bb-1", "bb-2", "bb-3", "bb-4"})
    net.step(fmt::format("kill {} hdp-bb", broker));
  net.step("traffic 1.1 3.1 every 100us");
  net.sim.wait(10ms);
  net.step(GENERATE("fail link 2.2 3.1", "fail router 2.2", "fail link 1.1 2.1"));
  net.sim.wait(1s);
  // What was on its way, and the alarm's way back.
  CHECK(net.sim.finish_flows().at(0).outage < 6ms);
  CHECK(net.route("1.1", "3.1") == "1.1 4.1 3.1");
  CHECK(net.lsp("1.1", "p", "state") == "unprotected");

  for (const char* broker : {"bb-root", "bb-1", "bb-2", "bb-3", "bb-4"})
    net.step(fmt::format("start {} hdp-bb", broker));
  net.step("restore all");
  net.check();
  CHECK(net.route("1.1", "3.1") == "1.1 2.1 2.2 3.1");
  CHECK(net.lsp("1.1", "p", "standby") == "1.1, 4.1, 3.1");
}

TEST_CASE("a standby shares a router only if it must, and is found where the best primary would block it") {
  Hierarchy waist({"1.1 1.2", "1.1 1.3", "1.3 1.2", "1.2 2.1", "1.2 2.2", "2.2 2.1"});
  CHECK(field(waist.run("1.1", "lsp create p to 2.1 bandwidth 1M protected"), "standby") ==
        "1.1, 1.3, 1.2, 2.2, 2.1");
  Hierarchy choice({"1.1 1.2", "1.1 1.3", "1.3 1.2", "1.2 2.1", "1.2 2.2", "2.2 2.1", "1.3 2.2 cost=50"});
  CHECK(field(choice.run("1.1", "lsp create p to 2.1 bandwidth 1M protected"), "standby") ==
        "1.1, 1.3, 2.2, 2.1");

  Hierarchy trap({"1.1 2.1", "2.1 3.1", "3.1 4.1", "1.1 3.1 cost=5", "2.1 4.1 cost=5"});
  const Report made = trap.run("1.1", "lsp create p to 4.1 bandwidth 100M protected");
  CHECK(std::set{field(made, "route"), field(made, "standby")} ==
        std::set<std::string>{"1.1, 2.1, 4.1", "1.1, 3.1, 4.1"});
  trap.check();
}

TEST_CASE("bad commands get one line, and change nothing") {
  Hierarchy net(kTwoWays, [](lab::Deployment& deployment) {
    deployment.ensure_process(0, "hdp-lsr", {"--lsp=fixed,to=3.1,bandwidth=1M"});
  });
  const std::vector<std::pair<std::string, std::string>> cases{
      {"lsp create fixed to 3.1 bandwidth 1M", "exists already"},
      {"lsp create p to 1.1 bandwidth 1M", "name another router"},
      {"lsp create p to 3.01 bandwidth 1M", "is not an id"},
      {"lsp create p to root bandwidth 1M", "needs a router"},
      {"lsp create p to 3.1 bandwidth 10", "is not a rate"},
      {"lsp create p to 3.1 bandwidth 9999T", "out of range"},
      {"lsp create p to 3.1 bandwidth 1M priority 8", "from 0 to 7"},
      {"lsp create p to 3.1 bandwidth 1M max-delay 0ms", "out of range"},
      {"lsp create p to 3.1 bandwidth 1M avoid 2.1-", "names nothing to avoid"},
      {"lsp create p to 3.1 bandwidth 1M avoid 3", "where it starts or ends"},
      {"lsp create p to 3.1 bandwidth 1M prefix 10.0.0.0/33", "33"},
      {"lsp create \x1b[2J to 3.1 bandwidth 1M", "cannot name a path"},
      {"lsp delete p", "no path 'p' starts here"},
      {"lsp delete fixed", "is declared"},
      {"lsp resize fixed bandwidth 2M", "is declared"}};
  for (const auto& [command, error] : cases)
    CHECK_THAT(net.refusal("1.1", command), Contains(error) && !Contains("\n"));
  CHECK(column(net.run("1.1", "show lsps").at(0), "name") == "fixed");
  CHECK(net.reserved("1.1") == "1000000; 0");
  net.step("kill bb-1 hdp-bb");
  CHECK_THAT(net.refusal("1.1", "lsp create p to 3.1 bandwidth 1M"), Contains("1 does not answer"));
}

TEST_CASE("HDP's settings are checked") {
  const auto error_of = [](const std::string& program, const std::string& flags) -> std::string {
    try {
      lab::make_daemon(program)->configure(split_words(flags));
      return "none";
    } catch (const Error& error) {
      return error.what();
    }
  };
  const std::string agent = "--interface e0 --id 2.1.3 --broker [::1]:4740 ";
  CHECK_THAT(error_of("hdp-lsr", agent), Contains("--key-file, or --insecure"));
  CHECK_THAT(error_of("hdp-bb", "--id root --listen 127.0.0.1:4740"), Contains("--key-file, or --insecure"));
  CHECK(error_of("hdp-lsr", agent + "--insecure") == "none");
  CHECK_THAT(error_of("hdp-lsr", "--interface e0 --id 2.1.3 --insecure"), Contains("add --broker"));
  CHECK_THAT(error_of("hdp-lsr", agent + "--insecure --broker ::1:4740"), Contains("[2001:db8::1]:4740"));
  CHECK_THAT(error_of("hdp-lsr", agent + "--insecure --lsp a,to=1.1"), Contains("needs a router and a rate"));
  CHECK_THAT(error_of("hdp-lsr", agent + "--insecure --lsp a,to=1,bandwidth=1M --lsp a,to=3,bandwidth=1M"),
             Contains("twice"));
  CHECK_THAT(error_of("hdp-bb", "--insecure --id 2 --parent 127.0.0.1:1"), Contains("add --listen"));
  CHECK_THAT(error_of("hdp-bb", "--insecure --id root --listen 127.0.0.1:2 --parent 127.0.0.1:1"),
             Contains("no parent"));
  for (const std::string program : {"hdp-lsr", "hdp-bb"})
    CHECK(error_of(program, "--config " SWITCHBACK_SOURCE_DIR "/daemons/hdp/" + program + ".toml") == "none");
}

}  // namespace sb::test
