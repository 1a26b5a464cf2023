// sbsh in a real terminal, which tmux provides.
#include "tests/operations/site.hpp"

namespace sb::test {
namespace {

class Screen {
 public:
  explicit Screen(const Site& site, lab::NodeId router = 0) : socket_(site.scratch.path() + "/tmux") {
    Words command{"-f",
                  "/dev/null",
                  "new-session",
                  "-d",
                  "-x",
                  "200",
                  "-y",
                  "200",
                  "env",
                  "HOME=" + site.scratch.path(),
                  "sh",
                  "-c",
                  R"(trap : INT; "$@"; echo "status $?"; "$@")",
                  "sh"};
    std::ranges::copy(site.sbsh_command({}, router), std::back_inserter(command));
    tmux(command);
    await_prompt("switchback>");
  }
  Screen(const Screen&) = delete;
  Screen& operator=(const Screen&) = delete;
  ~Screen() { run({"tmux", "-S", socket_, "kill-server"}); }

  void type(const std::string& text) const { tmux({"send-keys", "-l", text}); }
  void press(const std::string& key) const { tmux({"send-keys", key}); }
  std::string text() const { return std::string(trim(tmux({"capture-pane", "-p"}))); }

  void await(const std::string& part) const {
    await_that(part, [&] { return holds(text(), part); });
  }
  // Until the cursor's line is this.
  void await_prompt(const std::string& line) const {
    await_that(line, [&] { return split(text(), '\n').back() == line; });
  }

 private:
  std::string tmux(Words arguments) const {
    arguments.insert(arguments.begin(), {"tmux", "-S", socket_});
    return output_of(arguments);
  }
  void await_that(const std::string& what, const std::function<bool()>& condition) const {
    const bool appeared = soon(condition);
    INFO("waiting for: " << what << "\n" << text());
    REQUIRE(appeared);
  }

  std::string socket_;
};

}  // namespace

TEST_CASE("sbsh completes, explains and remembers in a terminal") {
  const Site site("mtrp", "ring:4");
  const Screen screen(site);
  screen.type("sh\tnei\t");
  screen.await_prompt("switchback> show neighbors");
  screen.type("\n");
  screen.await("10.0.0.4   e1         up");

  screen.type("show co\t");
  screen.await("counters  coverage");
  screen.type("?");
  screen.await("How much is protected");
  screen.await_prompt("switchback> show co");
  screen.press("C-c");
  screen.await_prompt("switchback>");

  screen.type("clear neighbors 10.0.0.\t");
  screen.await("10.0.0.2  10.0.0.4");
  screen.press("C-u");
  screen.type("show routes | in\t10.0.0.3?/32\n");
  screen.await("| include 10.0.0.3?/32\n10.0.0.3/32");
  screen.await_prompt("switchback>");
  screen.press("Up");
  screen.press("Up");
  screen.await_prompt("switchback> show neighbors");
  screen.press("C-u");
  screen.type("show nieghbors\n");
  screen.await("did you mean 'show neighbors'?");
  screen.await_prompt("switchback>");

  screen.press("C-d");
  screen.await("status 0\nSwitchback");
  screen.await_prompt("switchback>");
  screen.press("Up");
  screen.await_prompt("switchback> show nieghbors");
}

TEST_CASE("sbsh configures and monitors in a terminal") {
  const Site site("ipvp", "ring:4");
  const Screen screen(site);
  screen.type("conf t\n");
  screen.await_prompt("switchback(config-ipvpd)#");
  screen.type("set metr\t");
  screen.await_prompt("switchback(config-ipvpd)# set metric");
  screen.type(" l\t");
  screen.await_prompt("switchback(config-ipvpd)# set metric latency");
  screen.type("\nexit\n");
  screen.await("give 'commit' or 'discard' first");
  screen.type("discard\nexit\n");
  screen.await_prompt("switchback>");

  screen.type("monitor\n");
  screen.await("Ctrl-C ends it");
  site.lab->set_cut({0, 0}, lab::Cut::carrier);
  screen.await("ipvpd info: neighbor 10.0.0.2 on e0 is down: carrier lost");
  screen.await("repaired round 10.0.0.2 on e0 in ");
  screen.press("C-c");
  screen.await("switchback> monitor");
  screen.type("show events\n");
  screen.await("repair_ms");
}

TEST_CASE("text from the network puts no escape code on a terminal") {
  const Site site("mtrp", "line:2", true);
  for (const Words& command :
       {site.sbsh_command({"show topology"}), site.sbsh_command({"show topology --json"}),
        site.sbsh_command({"show neighbors", "clear neighbors ?"}, 1)}) {
    const std::string output = output_of(command);
    CHECK_THAT(output, Contains("[2J") && !Contains("\x1b"));
  }
  const Screen screen(site, 1);
  screen.type("monitor\n");
  screen.await("Ctrl-C ends it");
  site.sbsh({"clear neighbors"}, 1);
  screen.await("on e0\\x1b[2J");
  CHECK_THAT(screen.text(), Contains("Type '?' for help"));
}

}  // namespace sb::test
