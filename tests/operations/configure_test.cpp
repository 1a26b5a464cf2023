// Changing the settings of running daemons.
#include <sys/stat.h>

#include <csignal>

#include "libcore/control/connection.hpp"
#include "tests/operations/site.hpp"

namespace sb::test {
namespace {

// Returns what the daemon logs about it.
std::string hang_up(const Site& site) {
  const size_t before = site.log().size();
  REQUIRE(kill(site.lab->handle_of(0).value().pid, SIGHUP) == 0);
  REQUIRE(soon([&] { return holds(site.log().substr(before), "reloaded"); }));
  return site.log().substr(before);
}

std::string utf16(std::string_view ascii) {
  std::string bytes = "\xff\xfe";
  for (const char letter : ascii) bytes.append({letter, '\0'});
  return bytes;
}

}  // namespace

TEST_CASE("reloading an equivalent file changes nothing, and an invalid one is refused") {
  const std::string protocol = GENERATE("ipvp", "mtrp", "dam");
  const Site site(protocol, "line:2");
  const auto state = [&] {
    const auto counters = site.json("show counters");
    Words sent;
    for (const auto& row : counters.at("sent")) {
      // These start an adjacency, so an engine that began afresh would send them again.
      if (row.at("type") == "open" || row.at("type") == "greeting" || row.at("type") == "holdings")
        sent.push_back(row.dump());
    }
    CHECK(!sent.empty());
    CHECK_THAT(site.log(), !Contains("is down"));
    return join(sent, " ") + site.shell(0, {"sh", "-c", "ip route; ip -6 route; ip nexthop"});
  };
  site.scratch.file("r1.toml", "interface = 'e*,bandwidth=100M'\nannounce = ['10.0.0.1', 'fd00::1']\n");
  hang_up(site);
  site.lab->wait_until_routed();
  site.sbsh({"clear counters"});
  const auto frames = [&] { return site.json("show counters")["counters"]["frames_received"].get<int>(); };
  REQUIRE(soon([&] { return frames() > 4; }));
  const std::string before = state();

  site.scratch.file("r1.toml",
                    utf16("announce = ['fd00::1/128', '10.0.0.1/32']\r\nhello_interval = '0.25s'\r\n"
                          "interface = ['e*, bandwidth = 100 Mbps']\r\n"));
  CHECK_THAT(hang_up(site), !Contains("not reloaded"));
  CHECK_THAT(site.sbsh({"show running-config"}), Contains("100 Mbps"));
  CHECK(state() == before);

  site.scratch.file("r1.toml", "announce = '10.9.0.0/16'\ninterfaec = 'e*'\n");
  CHECK_THAT(hang_up(site),
             Contains("error: not reloaded") && Contains("r1.toml:2: unknown key 'interfaec'"));
  CHECK_THAT(site.refusal({"reload"}), Contains("did you mean 'interface'"));
  CHECK_THAT(run({"sbsh", "--run-dir", site.lab->files().run_dir(0), "--daemon",
                  site.lab->deployment().processes.front().program, "-c", "restart"})
                 .output,
             Contains("r1.toml:2"));
  CHECK_THAT(site.sbsh({"show running-config"}), Contains("100 Mbps") && !Contains("10.9.0.0"));
  CHECK(state() == before);
  CHECK(site.lab->undelivered(site.lab->connected_pairs()).empty());
}

TEST_CASE("reloading applies the difference") {
  const Site site("ipvp", "line:2");
  site.scratch.file("r1.toml",
                    "interface = 'e*'\nannounce = ['10.0.0.1', '10.9.0.0/16']\nhello-interval = '250ms'\n");
  CHECK(
      site.json("reload")["changes"].dump() ==
      R"([{"change":"removed","key":"announce","value":"fd00::1"},{"change":"added","key":"announce","value":"10.9.0.0/16"}])");
  CHECK(soon([&] { return site.r2_routes("10.9.0.0/16") && !site.r2_routes("fd00::1/128"); }));
  CHECK_THAT(site.log(), !Contains("is down"));
}

TEST_CASE("a candidate takes effect at commit, and write saves it with the file's comments") {
  const Site site("ipvp", "line:2");
  CHECK_THAT(site.refusal({"configure", "set announce 10.7.0.0/16"}), Contains("not committed"));
  CHECK_THAT(site.refusal({"configure", "set anounce 10.7.0.0/16"}), Contains("did you mean 'announce'"));
  CHECK_THAT(site.refusal({"configure", "set hello-interval 10"}), Contains("such as 10ms"));
  CHECK_THAT(site.refusal({"configure", "delete interface", "commit"}), Contains("no interface is named"));
  CHECK_THAT(site.refusal({"configure", "set announce 10.7.0.0/16", "set run-dir /nowhere", "commit"}),
             Contains("run"));
  CHECK_THAT(site.sbsh({"configure", "commit", "show running-config"}),
             !Contains("10.7.0.0") && !Contains("nowhere"));

  CHECK_THAT(site.sbsh({"configure", "set announce 10.9.0.0/16", "set hello 100ms", "set interface e0,cost=7",
                        "show running-config | include 10.9", "show changes", "commit", "end"}),
             Contains("added    announce        10.9.0.0/16") && !Contains("announce ="));
  CHECK(soon([&] { return site.r2_routes("10.9.0.0/16"); }));
  CHECK(site.json("show interfaces")["interfaces"][0]["cost"] == 7);
  CHECK(os::read_file(site.file) == kFirstRouterFile);
  CHECK_THAT(site.refusal({"restart"}), Contains("would lose committed changes"));

  REQUIRE(chmod(site.file.c_str(), 0640) == 0);
  const os::Fd reader = os::open_file(site.file, 0);
  site.sbsh({"write memory"});
  CHECK(os::read_file(site.file) ==
        "# The first router.\ninterface = [\"e0,cost=7\", \"e*\"]  # All of them.\n"
        "announce = [\"10.0.0.1\", \"fd00::1\", \"10.9.0.0/16\"]\nhello-interval = \"100ms\"  # Brisk.\n");
  CHECK(os::read_all(reader.get(), "", 4096) == kFirstRouterFile);  // It was replaced, not overwritten.
  CHECK(os::read_file(site.file + ".sav") == kFirstRouterFile);
  CHECK(std::filesystem::status(site.file).permissions() == std::filesystem::perms{0640});
  CHECK(site.json("reload").at("changes").empty());

  const std::string shown = site.scratch.file("shown.toml", site.sbsh({"show running-config"}));
  CHECK(output_of({"ipvpd", "--check", "--config", shown}) == "the settings are valid\n");

  const size_t logged = site.log().size();
  site.sbsh({"restart"});
  CHECK(soon([&] { return holds(site.log().substr(logged), "is up"); }));
  CHECK(site.json("show running-config")["running_config"]["hello-interval"] == "100ms");
}

TEST_CASE("commit confirmed rolls back unless it is confirmed") {
  const Site site("ipvp", "line:2");
  // This one cuts the router off, and the session that made it is gone.
  site.sbsh({"configure", "delete interface", "set interface wrong0", "commit confirmed 1s"});
  REQUIRE(soon([&] { return holds(site.log(), "rolled back: interface"); }));
  CHECK_THAT(site.log(), Contains("is down") && Contains("not confirmed in time"));
  site.lab->wait_until_routed();
  CHECK_THAT(site.refusal({"configure", "confirm"}), Contains("no commit awaits"));

  site.sbsh({"configure", "set announce 10.8.0.0/16", "commit confirmed"});
  CHECK(soon([&] { return site.r2_routes("10.8.0.0/16"); }));
  for (const char* line : {"write", "reload", "restart"})
    CHECK_THAT(site.refusal({line}), Contains("awaits confirmation"));
  site.sbsh({"configure", "rollback"});
  CHECK(soon([&] { return !site.r2_routes("10.8.0.0/16"); }));

  // The second trial ends after the first would have, and undoes only itself.
  auto session = control::Connection::open(site.lab->files().run_dir(0), "ipvpd").value();
  for (const char* line : {"configure", "set announce 10.9.0.0/16", "commit confirmed 3s", "confirm",
                           "set multipath 2", "commit confirmed 3s"})
    REQUIRE(session.ask(split_words(line)).error.empty());
  REQUIRE(soon([&] { return holds(site.log(), "rolled back: multipath"); }));
  CHECK_THAT(site.sbsh({"show running-config"}), Contains("10.9.0.0/16") && !Contains("multipath"));
}

TEST_CASE("write says what flags will override, and that it needs a file") {
  const Site site("ipvp", "line:2");
  CHECK_THAT(run(site.sbsh_command({"write"}, 1)).output, Contains("start with --config FILE"));
  const std::string file = site.scratch.file("r2.toml", "multipath = 3\n");
  const Words start{"ipvpd",    "--run-dir", site.lab->files().run_dir(1), "--interface=e*", "--multipath=2",
                    "--config", file};
  site.lab->end_process(1, lab::Testbed::Ending::stop);
  site.lab->sandbox().spawn(1, start, site.scratch.path() + "/r2.log");
  REQUIRE(soon([&] { return run(site.sbsh_command({"show status"}, 1)).status == 0; }));
  CHECK_THAT(site.sbsh({"write"}, 1), Contains("changed  no"));
  CHECK_THAT(site.sbsh({"configure", "set multipath 4", "commit", "write"}, 1),
             Contains("flags override multipath"));
  CHECK(os::read_file(file) == "multipath = \"4\"\n");
}

}  // namespace sb::test
