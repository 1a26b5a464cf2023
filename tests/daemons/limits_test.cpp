// A neighbour goes just beyond each limit of docs/reliability.md. The excess is counted, and routing goes on.
#include "proto/dam.pb.h"
#include "proto/ipvp.pb.h"
#include "proto/link.pb.h"
#include "proto/mtrp.pb.h"
#include "proto/trp.pb.h"
#include "tests/daemons/scripted_peer.hpp"

namespace sb::test {
namespace {

constexpr uint32_t kFirstFakeId = 0x64000000;
constexpr uint32_t kSecondRouter = 0x0a000002;
constexpr uint32_t kScriptedRouter = 0x0a000003;

Bytes fake_prefix(uint32_t number) {
  return pack_prefixes(std::vector{Prefix::host(IpAddress::v4(kFirstFakeId + number))});
}

// Two real routers in a line, and then the scripted one.
class Besieged {
 public:
  explicit Besieged(const std::string& protocol) : simulator_(deploy(protocol), with_script_on(2, script)) {
    simulator_.wait(1s);
  }

  template <typename Message>
  void say(const Message& message) {
    say_all({message.SerializeAsString()});
  }
  void say_all(std::vector<Bytes> lines, Duration time = 1s) {
    script->lines = std::move(lines);
    ask(simulator_, "r3", simulator_.deployment().processes.front().program, "speak");
    script->lines.clear();
    simulator_.wait(time);
  }
  std::string counter(const std::string& router, const std::string& program, std::string_view name) {
    return counted(ask(simulator_, router, program, "show counters"), program, name);
  }
  bool routes() { return simulator_.undelivered({{0, 1}, {1, 0}}).empty(); }
  lab::Simulator& simulator() { return simulator_; }

  std::shared_ptr<Script> script = std::make_shared<Script>();

 private:
  static lab::Deployment deploy(const std::string& protocol) {
    lab::Deployment deployment = lab::Deployment::plan(lab::load_topology("line:3"), protocol);
    if (protocol == "trp") deployment.ensure_process(1, "trpd", {"--tier1=1"});
    return deployment;
  }

  lab::Simulator simulator_;
};

// An ipvpd with one port, and the test on the wire.
class LoneSpeaker {
 public:
  static constexpr PortId kPort{2};

  explicit LoneSpeaker(const std::string& flags = "", const wire::Keys& keys = {})
      : daemon_(lab::make_daemon("ipvpd")) {
    daemon_->configure(split_words("--interface=e0 " + flags));
    engine = daemon_->start({fib, RouterId{1}, Epoch{1}, {}});
    engine->handle_link_settings({250ms, {}, keys}, {});
    engine->handle_port({.id = kPort, .name = "e0", .up = true, .link_local = parse_address("fe80::1")}, {});
  }

  void hear(uint32_t sender, proto::Hello hello) {
    hello.set_router_id(kFirstFakeId + sender);
    hello.set_interval_us(250'000);
    hello.set_mtu(1500);
    engine->handle_frame(
        kPort, MacAddress::from_number(0x020000000001 + sender),
        wire::seal({2, wire::Kind::hello, Epoch{2 + sender}, ++sequence_}, hello.SerializeAsString()), {});
  }
  StreamId call() {
    const StreamId stream{kFirstAcceptedStream + ++calls_};
    engine->handle_stream_opened(stream, TcpEndpoint{parse_address("fe80::2"), 1, kPort}, {});
    return stream;
  }
  std::string counter(std::string_view name) const {
    return counted(engine->handle_command({"show", "counters"}, Host(), {}).report, "ipvpd", name);
  }

  Fib fib;
  std::unique_ptr<Engine> engine;

 private:
  std::unique_ptr<Daemon> daemon_;
  uint32_t sequence_ = 0;
  uint64_t calls_ = 0;
};

}  // namespace

TEST_CASE("limits: neighbours on a port, restart notices, and callers") {
  LoneSpeaker crowded;
  for (uint32_t sender = 0; sender < 256 + 3; ++sender) crowded.hear(sender, {});
  CHECK(crowded.counter("too_many_neighbors") == "3");
  for (int i = 0; i < 1024 + 2; ++i) crowded.call();
  CHECK(crowded.counter("refused_connections") == "2");

  LoneSpeaker told;
  for (uint64_t id = 1; id <= 1024; ++id) {
    CHECK(told.counter("too_many_restarts") == "0");
    proto::Hello hello;
    hello.add_restarts()->set_id(id);
    told.hear(0, hello);
  }
  CHECK(told.counter("too_many_restarts") == "1");

  LoneSpeaker keyed("", wire::parse_keys(std::string(64, 'a')));
  for (int i = 0; i < 256 + 4; ++i) keyed.call();
  CHECK(keyed.counter("too_many_handshakes") == "4");
}

TEST_CASE("limits: the parts of a message, however they are hidden") {
  const auto with_entries = [](size_t count, const Bytes& before = "") {
    Bytes update = before;
    for (size_t i = 0; i < count; ++i) update.append("\x0a\0", 2);
    proto::ipvp::Prefixes::Bucket wrapper;  // For its length; the tag is then made that of an update.
    wrapper.set_prefixes(update);
    return wrapper.SerializeAsString().replace(0, 1, "\x32");
  };
  proto::ipvp::Message message;
  REQUIRE(wire::parse(message, with_entries(3, "{|")));  // An empty group, which decoders skip.
  CHECK(message.update().entries_size() == 3);
  CHECK(!wire::has_too_many_parts(with_entries(wire::kMaxMessageParts - 1)));
  CHECK(!wire::parse(message, with_entries(wire::kMaxMessageParts)));
  CHECK(!wire::parse(message, with_entries(wire::kMaxMessageParts, "{|")));

  std::vector<Prefix> most;
  for (uint32_t i = 0; i < kMaxPackedPrefixes; ++i)
    most.push_back(Prefix::host(IpAddress::v4(0x0a000000 + i)));
  message.mutable_prefixes()->add_buckets()->set_prefixes(pack_prefixes(most));
  CHECK(wire::parse(message, message.SerializeAsString()));
}

TEST_CASE("limits: data that waits for one neighbour") {
  Besieged net("mtrp");
  net.simulator().impair(1, {.delay = 100ms});
  net.say_all(std::vector(3, Bytes(48 << 20, 'x')));
  CHECK(net.counter("r3", "mtrp-ru", "backlog_overflows") == "1");
  CHECK(net.routes());
}

TEST_CASE("limits: IPVP's routers") {
  LoneSpeaker speaker("--neighbor=fe80::2%e0");
  const StreamId stream = speaker.call();
  const auto say = [&](const proto::ipvp::Message& message) {
    speaker.engine->handle_stream_data(stream, wire::seal({2}, message.SerializeAsString()), {});
  };
  proto::ipvp::Message message;
  message.mutable_begin()->set_epoch(2);
  message.mutable_begin()->set_hold_time_ms(30'000);
  say(message);
  for (uint64_t origin = 3; origin < 3 + 262'144; ++origin) {  // And the router itself.
    proto::ipvp::Update::Entry& entry = *message.mutable_update()->add_entries();
    entry.set_origin(origin);
    for (const uint64_t router : {uint64_t{2}, origin}) {
      entry.add_routers(router);
      entry.add_sequences(0);
    }
  }
  say(message);
  CHECK(speaker.counter("too_many_origins") == "1");
  CHECK(speaker.counter("malformed_messages") == "0");
}

TEST_CASE("limits: MTRP's routers and processing units") {
  Besieged net("mtrp");
  proto::mtrp::Message message;
  REQUIRE(std::ranges::any_of(net.script->heard, [&](const Bytes& heard) {
    return wire::parse(message, heard) && message.has_advertisement();
  }));
  const uint64_t unit = message.advertisement().unit();
  std::vector<Bytes> lines;
  for (uint32_t i = 0; i < 16'384; ++i) {
    proto::mtrp::FromRouter report;
    report.set_serial(1);
    report.mutable_neighbors()->set_router_id(kFirstFakeId + i);
    message.mutable_up()->set_unit(unit);
    message.mutable_up()->set_router(1 + i);
    message.mutable_up()->set_body(report.SerializeAsString());
    lines.push_back(message.SerializeAsString());
  }
  net.say_all(lines);
  CHECK(net.counter("r1", "mtrp-pu", "too_many_routers") == "2");

  lines.clear();
  for (uint64_t rival = 1; rival <= 64; ++rival) {
    message.mutable_advertisement()->set_unit(rival);
    message.mutable_advertisement()->set_sequence(1);
    message.mutable_advertisement()->set_lifetime_ms(5000);
    lines.push_back(message.SerializeAsString());
  }
  net.say_all(lines);
  CHECK(net.counter("r2", "mtrp-ru", "too_many_units") == "1");
  CHECK(net.routes());
}

TEST_CASE("limits: TRP's routers beneath one child") {
  Besieged net("trp");
  proto::trp::Message message;
  message.set_join_request(0);
  net.say(message);
  const Bytes prefix = fake_prefix(0);  // All claim the same, which must not take quadratic time.
  for (uint32_t i = 0; i < 262'144 + 2; ++i) {
    proto::trp::Registrations::Entry& entry = *message.mutable_registrations()->add_entries();
    entry.set_origin(kFirstFakeId + i);
    entry.set_prefixes(prefix);
  }
  net.say(message);
  CHECK(net.counter("r2", "trpd", "too_many_prefixes") == "2");
  CHECK(net.routes());
}

TEST_CASE("limits: TRP's backbone") {
  Besieged net("trp");
  proto::trp::Message message;
  message.mutable_advertisement()->add_addresses()->add_digits(2);
  message.mutable_advertisement()->set_root(kScriptedRouter);
  net.say(message);
  const auto add_root = [&](uint32_t id, const std::vector<uint32_t>& neighbors) {
    proto::trp::RootState& state = *message.mutable_backbone()->add_states();
    state.set_root(id);
    state.set_sequence(1);
    state.set_number(2 + id % 4000);
    for (const uint32_t neighbor : neighbors) {
      proto::trp::RootState::Link& link = *state.add_links();
      link.set_root(neighbor);
      link.set_cost(1);
    }
  };
  // A binary tree, since roots that cannot be reached would be dropped to make room.
  const auto id_at = [](uint32_t place) { return place > 1 ? kFirstFakeId + place : kSecondRouter + place; };
  for (uint32_t place = 1; place < 8192; ++place)
    add_root(id_at(place), {id_at(place / 2), id_at(2 * place), id_at(2 * place + 1)});
  net.say(message);
  CHECK(net.counter("r2", "trpd", "too_many_routers") == "0");
  message.Clear();
  add_root(id_at(8192), {id_at(4096)});
  net.say(message);
  CHECK(net.counter("r2", "trpd", "too_many_routers") == "1");
  CHECK(net.routes());
}

TEST_CASE("limits: DAM's trees and routers") {
  Besieged net("dam");
  proto::dam::Message message;
  message.mutable_greeting();
  proto::dam::LinkState& egress = *message.add_link_states();
  egress.set_router(kScriptedRouter);
  egress.set_prefixes(fake_prefix(0));
  for (uint32_t number = 0; number < 256 + 3; ++number) {
    proto::dam::TreeName& name = *message.add_names();
    name.set_handle(number);
    name.set_egress(kScriptedRouter);
    name.set_number(number);
  }
  net.say(message);
  CHECK(net.counter("r2", "damd", "too_many_trees") == "3");

  message.Clear();
  for (uint32_t i = 0; i < 100'000; ++i) message.add_link_states()->set_router(kFirstFakeId + i);
  net.say(message);
  CHECK(net.counter("r2", "damd", "too_many_routers") == "3");
  CHECK(net.routes());
}

}  // namespace sb::test
