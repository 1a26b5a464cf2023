// One engine, with the test in the place of its peers.
#include "daemons/hdp/common/protocol.hpp"
#include "libcore/wire/envelope.hpp"
#include "tests/daemons/hdp/hierarchy.hpp"

namespace sb::test {
namespace {

namespace pb = hdp::pb;

class LoneNode {
 public:
  LoneNode(const std::string& program, const std::string& flags) : daemon_(lab::make_daemon(program)) {
    daemon_->configure(split_words(flags + " --insecure"));
    engine_ = daemon_->start({fib, RouterId{1}, Epoch{1}, now_});
    tick();
    tick();  // An agent has now dialled.
  }

  void open(StreamId stream) { engine_->handle_stream_opened(stream, std::nullopt, now_); }
  // Returns the types of the answers on that stream, and "closed" if it is.
  std::string say(StreamId stream, const pb::Message& message) {
    engine_->handle_stream_data(stream, wire::seal({hdp::kAllocation.number}, message.SerializeAsString()),
                                now_);
    tick();
    return join(std::exchange(heard_, {})[stream], " ");
  }
  std::string counter(std::string_view name) {
    return field(engine_->handle_command({"show", "counters"}, Host(), now_).report, name);
  }

  Fib fib;
  pb::Message last;

 private:
  void tick() {
    now_ += 20ms;
    engine_->handle_deadline(now_);
    while (const auto output = engine_->poll_output(now_)) {
      if (const auto* close = std::get_if<output::Close>(&*output))
        heard_[close->stream].emplace_back("closed");
      if (const auto* write = std::get_if<output::Write>(&*output)) {
        REQUIRE(wire::parse(last, std::get<wire::Envelope>(wire::unseal(write->data)).body));
        heard_[write->stream].emplace_back(hdp::type_of(last));
      }
    }
  }

  std::unique_ptr<Daemon> daemon_;
  std::unique_ptr<Engine> engine_;
  Instant now_;
  std::map<StreamId, Words> heard_;
};

pb::Message welcome_in(uint64_t term) {
  pb::Message message;
  message.mutable_welcome()->set_term(term);
  return message;
}

pb::Message join_as(const std::string& id, uint32_t router_id, std::optional<uint64_t> term = std::nullopt) {
  pb::Message message;
  message.mutable_join()->set_node(id);
  message.mutable_join()->set_router_id(router_id);
  message.mutable_join()->set_is_router(!term);
  message.mutable_join()->set_own_term(term.value_or(0));
  return message;
}

// The last hop of a leg from 1.1 to 1.2.
pb::Message last_hop(uint64_t leg, uint32_t label) {
  pb::Message message;
  pb::Order& order = *message.mutable_notify()->mutable_order();
  pb::Request& request = *order.mutable_request();
  request.set_path(leg);
  request.set_leg(leg);
  request.set_name("p");
  request.set_source("1.1");
  request.set_destination("1.2");
  request.set_rate(1000);
  for (const uint32_t index : {0U, 1U}) {
    pb::Span& span = *order.add_spans();
    span.set_id(100 * leg + index);
    span.set_index(index);
    span.set_count(1 + index);
    (index == 0 ? hdp::Joint{{.to = "1.1"}} : hdp::Joint{{"1.1", "1.2", "e0"}, Label{label}})
        .write(*span.mutable_entry());
    hdp::Joint{{.from = "1.2"}}.write(*span.mutable_exit());
  }
  return message;
}

// A router two levels down delegates the upper half of HDP's labels to its own broker.
constexpr uint32_t kBrokersLabel = 786432 + 131072;

}  // namespace

TEST_CASE("an agent takes a duplicate once, and only labels that it has delegated and that are free") {
  LoneNode agent("hdp-lsr", "--interface e0 --id 1.2 --broker 192.0.2.1:1");
  const StreamId broker{1};
  agent.open(broker);
  CHECK(agent.say(broker, welcome_in(5)) == "join join update holdings");
  CHECK(agent.say(broker, last_hop(1, kBrokersLabel)) == "ack");
  CHECK(agent.say(broker, last_hop(1, kBrokersLabel)) == "ack");
  for (const uint32_t label : {kBrokersLabel, kBrokersLabel - 1}) {
    CHECK(agent.say(broker, last_hop(2, label)) == "crankback");
    CHECK(agent.last.crankback().refusal().reason() == pb::Refusal::LABEL);
  }
  CHECK(agent.fib.labels.size() == 1);
  pb::Message release;
  release.mutable_release()->set_segment(101);
  for (int i = 0; i < 2; ++i) CHECK(agent.say(broker, release).empty());
  CHECK(agent.fib.labels.size() == 0);
  CHECK(agent.say(broker, last_hop(3, 16)) == "closed");
  CHECK(agent.counter("malformed_messages") == "1");
}

TEST_CASE("an agent holds no more labels than it has room for") {
  LoneNode agent("hdp-lsr", "--interface e0 --id 1.2 --broker 192.0.2.1:1 --max-labels 16");
  agent.open(StreamId{1});
  agent.say(StreamId{1}, welcome_in(5));
  for (uint32_t leg = 1; leg <= 17; ++leg)
    CHECK(agent.say(StreamId{1}, last_hop(leg, kBrokersLabel + leg)) == (leg <= 16 ? "ack" : "crankback"));
  CHECK(agent.counter("too_many_segments") == "1");
}

TEST_CASE("an agent obeys no broker of an earlier term") {
  LoneNode agent("hdp-lsr", "--interface e0 --id 1.2 --broker 192.0.2.1:1 --broker 192.0.2.2:1");
  const StreamId stale{1};
  const StreamId current{2};
  agent.open(stale);
  agent.open(current);
  agent.say(stale, welcome_in(5));
  agent.say(current, welcome_in(6));
  CHECK(agent.say(stale, welcome_in(5)) == "join");
  CHECK(agent.last.join().known_term() == 6);
  CHECK(agent.say(stale, last_hop(1, kBrokersLabel)).empty());
  CHECK(agent.fib.labels.size() == 0);
  CHECK(agent.say(current, last_hop(1, kBrokersLabel)) == "ack");
}

TEST_CASE("a broker dismisses strangers, twins and stale children, and hangs up on nonsense") {
  LoneNode broker("hdp-bb", "--id 1 --listen 192.0.2.1:1");
  uint64_t streams = kFirstAcceptedStream;
  const auto call = [&](const pb::Message& message) {
    broker.open(StreamId{++streams});
    return broker.say(StreamId{streams}, message);
  };
  CHECK(call(join_as("2.1", 1)) == "dismissal");
  CHECK_THAT(broker.last.dismissal().why(), Contains("2.1 is not a child of 1"));
  CHECK(call(join_as("1.1", 1)) == "welcome");
  CHECK(call(join_as("1.1", 2)) == "dismissal");
  CHECK(call(join_as("1.1", 1)) == "welcome");
  CHECK(call(join_as("1.2", 3, 9)) == "welcome");
  CHECK(call(join_as("1.2", 3, 8)) == "dismissal");
  CHECK(call(join_as("1.2", 3, 10)) == "welcome");

  pb::Message boast;
  boast.mutable_update()->mutable_shape()->add_gates("1.1");
  CHECK(broker.say(StreamId{streams}, boast) == "closed");
  CHECK(call(join_as("1..", 4)) == "closed");
  CHECK(call(last_hop(1, kBrokersLabel)) == "closed");
  CHECK(broker.counter("malformed_messages") == "3");
}

}  // namespace sb::test
