#include <sys/stat.h>

#include "tests/libcore/talker.hpp"

namespace sb::test {
namespace {

// An engine with a key, whose one stream the test carries by hand.
struct StreamEnd {
  Fib fib;
  Talker talker;
  StreamId stream{kFirstAcceptedStream};
  bool is_closed = false;

  StreamEnd(uint8_t key, uint8_t seed) : talker({fib, RouterId{seed}, Epoch{seed}}, 1s) {
    talker.handle_link_settings({1s, {}, key != 0 ? wire::Keys{{key}} : wire::Keys{}, {seed}}, {});
    talker.handle_stream_opened(stream, std::nullopt, {});
  }

  Bytes said() {
    Bytes all;
    while (const auto output = talker.poll_output({})) {
      if (const auto* write = std::get_if<output::Write>(&*output)) all += write->data;
      is_closed |= std::holds_alternative<output::Close>(*output);
    }
    return all;
  }
  Bytes hear(const Bytes& bytes) {
    talker.handle_stream_data(stream, bytes, {});
    return said();
  }
  Bytes write(const std::string& size) {
    talker.handle_command({"write", size}, Host(), {});
    return said();
  }
  std::string events() {
    return field(talker.handle_command({"show", "status"}, Host(), {}).report, "events");
  }
};

// Returns all that the first has said.
Bytes shake_hands(StreamEnd& a, StreamEnd& b) {
  const Bytes first = a.said();
  const Bytes second = a.hear(b.hear(first));
  b.hear(second);
  return first + second;
}

}  // namespace

TEST_CASE("a stream carries messages once both ends have proved the key, and each message only once") {
  StreamEnd a(7, 1);
  StreamEnd b(7, 2);
  CHECK(b.events().empty());
  Bytes recorded = shake_hands(a, b);
  const Bytes message = a.write("10");
  b.hear(message);
  CHECK(b.events() == "opened 10");
  SECTION("not again") { b.hear(message); }
  SECTION("not after a gap") {
    a.write("11");
    b.hear(a.write("12"));
  }
  SECTION("not back to its sender") { b.hear(b.write("13")); }
  SECTION("not unsigned") { b.hear(wire::seal({kTalker.number}, Talker::message_of(14))); }
  CHECK(b.events() == "opened 10 closed");

  StreamEnd restarted(7, 3);
  restarted.hear(recorded += message);
  CHECK(restarted.is_closed);
  CHECK(restarted.events().empty());
}

TEST_CASE("a caller without the key never reaches the protocol") {
  StreamEnd server(7, 1);
  SECTION("another key") {
    StreamEnd caller(8, 2);
    shake_hands(caller, server);
  }
  SECTION("no key") { server.hear(StreamEnd(0, 2).write("10")); }
  SECTION("its own words") { server.hear(server.hear(server.said())); }
  SECTION("a long message") { server.hear(wire::seal({kTalker.number}, Bytes(1 << 20, 'x')).substr(0, 100)); }
  SECTION("silence") { server.talker.handle_deadline(server.talker.poll_deadline()); }
  SECTION("too many at once") {
    for (uint64_t i = 1; i <= 256; ++i)
      server.talker.handle_stream_opened(StreamId{kFirstAcceptedStream + i}, std::nullopt, {});
  }
  server.said();
  CHECK(server.is_closed);
  CHECK(server.events().empty());
}

TEST_CASE("a key file is checked, and an error never shows what is in it") {
  const Scratch scratch;
  const auto keys_in = [&](const std::string& text, mode_t mode = 0600) {
    const std::string path = scratch.file("keys", text);
    REQUIRE(chmod(path.c_str(), mode) == 0);
    TalkerDaemon daemon;
    daemon.configure({"--interface=e0", "--key-file=" + path});
    return daemon.common().keys;
  };
  const std::string key = "0F" + std::string(62, 'a');
  const wire::Keys keys = keys_in("\xef\xbb\xbf# new\r\n " + key + " # today\r\n\r\n" + std::string(64, '1'));
  REQUIRE(keys.size() == 2);
  CHECK((keys[0][0] == 0x0f && keys[0][31] == 0xaa && keys[1][0] == 0x11));
  for (const mode_t mode : {0644, 0640, 0602}) CHECK_THROWS_WITH(keys_in(key, mode), Contains("chmod 600"));
  for (const std::string& bad : {key + "a", key.substr(1), key.substr(1) + "g", key.substr(2) + " a"})
    CHECK_THROWS_WITH(keys_in("\n" + bad), Contains("line 2 is not 64 hex digits") && !Contains("aaaa"));
  CHECK_THROWS_WITH(keys_in("# none\n"), Contains("no key"));
  CHECK_THROWS_WITH(keys_in(join(Words(9, key), "\n")), Contains("more than 8"));
}

}  // namespace sb::test
