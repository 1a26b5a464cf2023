// sblab's command line, as a user types it.
#include <csignal>
#include <nlohmann/json.hpp>

#include "libcore/types/units.hpp"
#include "tests/live/rig.hpp"

namespace sb::test {
namespace {

// Labs in a directory of their own, which are taken down whatever happens.
struct Labs {
  Scratch scratch;
  Words launcher{"env", "SBLAB_DIR=" + scratch.path() + "/labs", "sblab"};

  Labs() = default;
  Labs(const Labs&) = delete;
  Labs& operator=(const Labs&) = delete;
  ~Labs() { attempt("down --all"); }

  Words command(const std::string& line) const {
    Words words = launcher;
    std::ranges::copy(split_words(line), std::back_inserter(words));
    return words;
  }
  lab::Captured attempt(const std::string& line) const { return run(command(line)); }
  std::string sblab(const std::string& line) const {
    const lab::Captured result = attempt(line);
    INFO(line << "\n" << result.output);
    REQUIRE(result.status == 0);
    return result.output;
  }
  nlohmann::json json(const std::string& line) const { return nlohmann::json::parse(sblab(line)); }
  bool no_files_left() const { return std::filesystem::is_empty(scratch.path() + "/labs"); }

  std::vector<lab::ProcessHandle> daemons(const std::string& name) const {
    std::vector<lab::ProcessHandle> handles;
    const lab::Captured status = attempt("status --json --name " + name);
    const auto routers =
        status.status == 0 ? nlohmann::json::parse(status.output)["routers"] : nlohmann::json::array();
    for (const auto& router : routers) {
      for (const std::string pid : router["pids"])
        handles.push_back(lab::ProcessHandle::of(std::stoi(pid)).value());
    }
    return handles;
  }
};

bool eventually(const std::function<bool()>& condition) {
  for (const Duration end = lab::monotonic_time() + kPatience; lab::monotonic_time() < end;
       lab::pause_for(10ms)) {
    if (condition()) return true;
  }
  return false;
}

std::string host_network() {
  return run({"sh", "-c", "ip -o link; ip route; ip netns; cat /proc/sys/net/ipv4/ip_forward"}).output;
}

// Delays are checked from below only, so a busy machine cannot fail this.
void check_impairments(bool by_netem) {
  const Labs labs;
  labs.sblab("up line:3 --hello-interval 5s");
  const auto ping = [&](const std::string& flags) {
    return labs.attempt("exec r1 ping -n -W 5 " + flags + " 10.0.0.3").output;
  };
  const auto number_after = [](const std::string& text, std::string_view mark) {
    return std::stod(text.substr(text.find(mark) + mark.size()));
  };

  labs.sblab("impair r1 r2 delay=20ms jitter=2ms");
  CHECK(labs.json("status --json")["links"][0]["impairment"] == Words{"delay=20ms", "jitter=2ms"});
  CHECK(os::exists(labs.scratch.path() + "/labs/default/relay0.pid") != by_netem);
  CHECK(number_after(ping("-c 5 -i 0.1"), "mdev = ") >= 40);
  labs.sblab("impair r1 r2 rate=200k");
  CHECK(number_after(ping("-c 2 -i 0.3 -s 1222"), "mdev = ") >= 100);
  labs.sblab("impair r1 r2 duplicate=100%");
  CHECK_THAT(ping("-c 3 -i 0.1"), Contains("DUP!"));
  labs.sblab("impair r1 r2 loss=20%");
  CHECK(number_after(ping("-q -c 200 -i 0.005"), "transmitted, ") == Approx(128).margin(45));

  labs.sblab("impair r1 r2 delay=10ms reorder=50%");
  const std::string replies = ping("-c 50 -l 50");
  std::vector<double> order;
  for (const std::string_view line : split(replies, '\n')) {
    if (line.find("icmp_seq=") != std::string_view::npos)
      order.push_back(number_after(std::string(line), "icmp_seq="));
  }
  CHECK(order.size() == 50);
  CHECK_FALSE(std::ranges::is_sorted(order));

  labs.sblab("fail link r1 r2 silent");
  labs.sblab("expect unreachable r1 r3");
  labs.sblab("restore link r1 r2");
  labs.sblab("impair r1 r2 loss=100%");
  labs.sblab("expect unreachable r1 r3");
  labs.sblab("impair r1 r2 none");
  labs.sblab("expect reachable");
}

}  // namespace

TEST_CASE_METHOD(Labs, "two labs coexist, and leave the host as it was") {
  const std::string before = host_network();
  sblab("up ring:5");
  sblab("up line:2 --name other --dataplane userspace");
  CHECK(host_network() == before);
  CHECK_THAT(attempt("up ring:3").output, Contains("lab default is up already"));
  CHECK(json("status --all --json")["labs"].size() == 2);
  CHECK(sblab("exec r2 ls /sys/class/net/e1/address") == "/sys/class/net/e1/address\n");
  CHECK(attempt("exec r2 sh -c \"exit 7\"").status == 7);
  CHECK(json("sh --name other r2 --json -c \"show status\"")["mtrp-ru"]["status"]["dataplane"] ==
        "userspace");
  CHECK_THAT(sblab("ping r1 r3 -6 -c 1"), Contains("1 received"));

  sblab("expect path r1 r2 r3");
  CHECK(json("trace r1 r3 --json")["hops"][0]["labels"].size() == 1);
  sblab("fail link r2 r3");
  sblab("fail router r5");
  CHECK(json("status --json")["links"][1]["state"] == "no carrier");
  CHECK(attempt("trace r1 r3").status == 1);
  CHECK(json("outage r1 r3 --duration 50ms --json")["outage"]["lost"] > 0);
  sblab("ping --name other");
  sblab("restore all");
  sblab("expect reachable");
  CHECK(sblab("ping") == "40 of 40 probes between connected routers arrived\n");

  sblab("capture r1 r2 -c 12 -w " + scratch.path() + "/link.pcap");
  CHECK_THAT(
      run({"tshark", "-r", scratch.path() + "/link.pcap", "-T", "fields", "-e", "eth.type", "-e", "eth.dst"})
          .output,
      Contains("0x88b5\t03:53:42:00:00:03"));

  const auto processes = daemons("default");
  CHECK(processes.size() == 6);
  sblab("down");
  CHECK(std::ranges::none_of(processes, &lab::ProcessHandle::is_alive));
  sblab("ping --name other");
  sblab("down --name other");
  CHECK(no_files_left());
  CHECK(host_network() == before);
}

TEST_CASE_METHOD(Labs, "a lab leaves nothing behind when sblab is interrupted or killed") {
  const int signal = GENERATE(SIGINT, SIGTERM, SIGKILL);
  const Words words = command("run " + scratch.file("s.scenario", "topology ring:3\nwait 100s"));
  const pid_t child = fork();
  if (child == 0) _exit(lab::execute(words));
  std::vector<lab::ProcessHandle> processes;
  CHECK(eventually([&] { return (processes = daemons(fmt::format("run-{}-1", child))).size() == 4; }));
  kill(child, signal);
  CHECK(lab::wait_for_child(child) != 0);
  CHECK(eventually(
      [&] { return no_files_left() && std::ranges::none_of(processes, &lab::ProcessHandle::is_alive); }));
}

TEST_CASE_METHOD(Labs, "a lab leaves nothing behind after an error") {
  const lab::Captured broken = attempt("up ring:3 --option \"mtrp-ru@r2 --run-dir /proc/none\"");
  CHECK(broken.status == 1);
  CHECK_THAT(broken.output, Contains("mtrp-ru on r2 has exited: mtrp-ru: cannot create /proc/none"));
  CHECK(attempt("run " + scratch.file("s.scenario", "topology line:2\nexpect path r2 r1 r2 r1 within 10ms"))
            .status == 1);
  CHECK(no_files_left());
}

TEST_CASE_METHOD(Labs, "the demo prints the path before and after a cut, whatever the routers are called") {
  const std::string file = scratch.file("odd.graphml", R"(<graphml><key id="l" attr.name="label"/><graph>
    <node id="0"><data key="l">$(touch x); ../..</data></node><node id="1"><data key="l">a very long name for an interface</data></node>
    <node id="2"/><node id="apart"/><edge source="0" target="1"/><edge source="1" target="2"/><edge source="2" target="0"/></graph></graphml>)");
  CHECK_THAT(sblab("demo " + file), Contains("Path before:  touch_x_.._.. > a_very") &&
                                        Contains("Path after:   touch_x_.._.. > 2 > a_very") &&
                                        Contains("Outage:"));
  CHECK(no_files_left());
}

TEST_CASE("links are impaired, by a relay where there is no netem") {
  const auto lab = Rig::bare_lab();
  check_impairments(lab->run(kA, {"tc", "qdisc", "add", "dev", "e0", "root", "netem"}).status == 0);
}

TEST_CASE("links are impaired by netem", "[mpls]") { check_impairments(true); }

TEST_CASE_METHOD(Labs, "a lab runs without root") {
  // Many machines close /dev/net/tun to users, so the test puts an open one there, in a mount namespace of
  // its own.
  std::filesystem::permissions(scratch.path(), std::filesystem::perms::all);
  for (const std::string program : {"sblab", "sbsh", "mtrp-ru", "mtrp-pu"}) {
    std::filesystem::copy(lab::program_directory() + "/" + program, scratch.path());
  }
  launcher = {"unshare",
              "--mount",
              "sh",
              "-c",
              "mount -t tmpfs tun /dev/net && mknod -m 666 /dev/net/tun c 10 200 && cd / && exec \"$@\"",
              "sh",
              "setpriv",
              "--reuid=65534",
              "--regid=65534",
              "--clear-groups",
              "env",
              "SBLAB_DIR=" + scratch.path() + "/labs",
              scratch.path() + "/sblab"};
  sblab("up ring:4");
  CHECK(json("sh r2 --json -c \"show status\"")["mtrp-ru"]["status"]["dataplane"] ==
        (os::exists("/proc/sys/net/mpls") ? "kernel" : "userspace"));
  sblab("fail link r1 r2");
  sblab("expect path r1 r4 r3 r2");
  sblab("down");
  CHECK(no_files_left());
}

}  // namespace sb::test
