// The Wireshark dissector, on what real daemons send.
#include <fcntl.h>
#include <net/ethernet.h>
#include <net/if.h>

#include "libcore/types/random.hpp"
#include "netns-lab/live/pcap.hpp"
#include "tests/operations/site.hpp"

namespace sb::test {
namespace {

struct Capture {
  Scratch scratch;
  std::string path = scratch.path() + "/lab.pcap";
  std::string source = SWITCHBACK_SOURCE_DIR;
  lab::PcapWriter writer{os::open_file(path, O_WRONLY | O_CREAT), path};
  std::vector<Bytes> frames;

  // All that crosses the links until the lab is routed, and `is_done` holds.
  void record(const lab::Deployment& deployment, const std::function<bool(lab::Lab&)>& is_done = {}) {
    const auto lab = lab::Lab::create(deployment);
    const lab::Sniffer sniffer(lab->sandbox(), lab->wiring());
    // The sniffer sees only the topology's links.
    os::Fd management;
    lab->sandbox().inside(0, [&] {
      const unsigned index = if_nametoindex("mgmt");
      if (index == 0) return;
      management = os::open_socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK);
      os::bind_socket(management, os::SocketAddress::link(PortId{index}, ETH_P_ALL));
    });
    lab->start_all();
    lab->wait_until_routed();
    if (is_done) REQUIRE(soon([&] { return is_done(*lab); }));
    while (const auto frame = sniffer.next({})) {
      if (!frame->towards_router) writer.write(frames.emplace_back(frame->bytes));
    }
    Bytes buffer(1 << 16, '\0');
    for (ssize_t size = 0; (size = recv(management.get(), buffer.data(), buffer.size(), 0)) > 0;)
      writer.write(ByteView(buffer).substr(0, static_cast<size_t>(size)));
  }

  std::string key_flag() const {
    const std::string key = scratch.file("key", std::string(64, 'a') + "\n");
    std::filesystem::permissions(key,
                                 std::filesystem::perms::owner_read | std::filesystem::perms::owner_write);
    return "--key-file=" + key;
  }

  std::string tshark(const Words& arguments) const {
    Words command{"env",
                  "HOME=" + scratch.path(),
                  "tshark",
                  "-X",
                  "lua_script:" + source + "/wireshark/switchback.lua",
                  "-r",
                  path};
    command.insert(command.end(), arguments.begin(), arguments.end());
    std::string output = output_of(command);
    if (output.starts_with("Running as user")) output.erase(0, output.find('\n') + 1);
    return output;
  }
  std::string values(const Words& fields) const {
    Words arguments{"-2", "-T", "fields"};
    for (const std::string& name : fields) arguments.insert(arguments.end(), {"-e", name});
    return tshark(arguments);
  }
};

lab::Deployment two_routers(const std::string& protocol) {
  return lab::Deployment::plan(lab::load_topology("line:2"), protocol);
}

}  // namespace

TEST_CASE("tshark dissects each protocol, with messages that span frames") {
  const auto [protocol, prefixes] =
      GENERATE(table<std::string, std::string>({{"trp", "Registrations.Entry.prefixes"},
                                                {"ipvp", "Prefixes.Bucket.prefixes"},
                                                {"mtrp", "Directory.Router.prefixes"},
                                                {"dam", "LinkState.prefixes"}}));
  CAPTURE(protocol);
  lab::Deployment deployment = two_routers(protocol);
  const std::string program = deployment.processes.front().program;
  for (int i = 0; i < 1000; ++i)
    deployment.ensure_process(1, program, {fmt::format("--announce=100.{}.{}.0/24", i / 250, i % 250)});
  Capture capture;
  capture.record(deployment, [&](lab::Lab& lab) {
    return ask(lab, "r1", program, "show routes").at(0).rows.size() > 1000;
  });
  const std::string values =
      capture.values({"_ws.col.Protocol", "switchback.Hello.router_id", "switchback.Hello.interval_us",
                      fmt::format("switchback.{}.{}", protocol, prefixes), "_ws.col.Info"});
  CHECK_THAT(values, Contains(protocol + "\t10.0.0.2\t250000\t\thello", Catch::CaseSensitive::No));
  CHECK((holds(values, "100.0.0.0/24") && holds(values, "100.3.249.0/24") && holds(values, "fd00::2/128")));
  CHECK(
      capture
          .tshark(
              {"-Y",
               "_ws.malformed || _ws.lua.error || switchback.malformed || eth.type == 0x88b5 && !switchback"})
          .empty());
  CHECK_FALSE(holds(capture.tshark({"-V", "-Y", "switchback"}), "does not know"));
}

TEST_CASE("tshark dissects HDP between routers, and its signed channels on any port") {
  lab::Deployment deployment = lab::Deployment::plan(lab::load_topology("line:2"), "hdp");
  Capture capture;
  for (const char* program : {"hdp-lsr", "hdp-bb"}) deployment.add_arguments(program, {capture.key_flag()});
  const std::string command = "lsp create voice to " + deployment.topology.nodes[1].id + " bandwidth 20M";
  capture.record(deployment,
                 [&](lab::Lab& lab) { return lab.command(0, split_words(command))->error.empty(); });
  CHECK_THAT(capture.tshark({"-Y", "switchback.hdp.Greeting.port == \"e0\" && !tcp"}), Contains("HDP"));
  CHECK_THAT(capture.values({"switchback.hdp.Request.name", "switchback.hdp.Request.rate"}),
             Contains("voice\t20000000"));
  CHECK_THAT(capture.tshark({"-Y", "tcp && switchback.tag"}), Contains("find_root"));
  CHECK(capture
            .tshark({"-Y",
                     "_ws.malformed || _ws.lua.error || switchback.malformed || tcp.len > 0 && !switchback"})
            .empty());
}

TEST_CASE("tshark dissects TRP's native header, and signed frames") {
  lab::Deployment deployment = lab::Deployment::plan(lab::load_topology("line:4"), "trp");
  Capture capture;
  deployment.add_arguments("trpd", {"--encapsulation=native", capture.key_flag()});
  capture.record(deployment);
  CHECK_THAT(capture.tshark({"-Y", "switchback.native.step && ip.dst == 10.0.0.4 && udp"}), Contains("UDP"));
  CHECK_THAT(capture.tshark({"-Y", "switchback.tag && switchback.Challenge.nonce"}), Contains("challenge"));
  CHECK(capture.tshark({"-Y", "_ws.malformed || _ws.lua.error || switchback.malformed"}).empty());
}

TEST_CASE("the dissector follows proto/, and calls damaged frames malformed") {
  Capture capture;
  capture.record(two_routers("dam"));
  Random random(1);
  for (const Bytes& frame : capture.frames) {
    for (int copy = 0; copy < 40 && frame.substr(12, 2) == "\x88\xb5"; ++copy) {
      Bytes damaged = frame;
      damaged[14 + random.below(damaged.size() - 14)] = static_cast<char>(random.next());
      // To another address, so that it is not taken for a retransmission.
      damaged[5] = static_cast<char>(copy);
      capture.writer.write(copy % 8 == 0 ? damaged.substr(0, 15 + random.below(damaged.size() - 14))
                                         : damaged);
    }
  }
  CHECK(capture.tshark({"-Y", "_ws.lua.error"}).empty());
  CHECK_THAT(capture.tshark({"-Y", "switchback.malformed"}), Contains("malformed"));

  for (const char* directory : {"/proto", "/wireshark"})
    std::filesystem::copy(capture.source + directory, capture.scratch.path() + directory);
  // As they are installed.
  output_of({"sh", "-c", R"(cp "$0"/daemons/*/*.proto "$1"/proto)", capture.source, capture.scratch.path()});
  capture.source = capture.scratch.path();
  output_of({"sed", "-i", "s/interval_us/renamed/", capture.source + "/proto/link.proto"});
  CHECK_THAT(capture.values({"switchback.Hello.renamed"}), Contains("250000"));
}

}  // namespace sb::test
