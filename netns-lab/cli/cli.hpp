// What sblab's subcommands share.
#pragma once

#include "libcore/config/options.hpp"
#include "libcore/report/table.hpp"
#include "netns-lab/testbed/protocol.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {

struct Invocation {
  std::string_view command;
  std::string_view summary;
  Words arguments;

  // Returns false if it has printed the help instead.
  bool parse(const Options& options) const;
};

// --name, which defaults to $SBLAB_NAME or "default".
struct LabName {
  std::string name;

  LabName();
  Option option() {
    return text_option("name", "NAME", "Which lab; default: $SBLAB_NAME, or 'default'", name);
  }
};

// --json, --csv and --table.
struct OutputFormat {
  bool json = false;
  bool csv = false;
  std::string table;  // Empty: all.

  void add_to(Options& options);
  void print(Report report) const;
};

// TOPOLOGY and how to read it.
struct TopologySource {
  std::string source;
  LoadOptions load_options;
  uint32_t levels = 0;

  void add_to(Options& options);
  // The reader's notes go to standard error.
  Topology load() const;
};

// The flags that choose the daemons and their settings.
struct DeploymentFlags {
  std::string protocol{default_protocol().name()};
  std::optional<DataplaneKind> dataplane;
  std::string hello_interval;
  Words daemon_options;

  void add_to(Options& options, bool choose_protocol = true);
  void apply(Deployment& deployment) const;
  Deployment plan(Topology topology) const;
};

// One line on standard error that is rewritten as work goes on. Where that is no terminal, a line every 10 s.
class Progress {
 public:
  Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  void show(const std::function<std::string()>& text);
  void clear();

 private:
  bool on_terminal_;
  bool shown_ = false;
  Duration next_;
};

void print_line(const std::string& line);
// The place of the text among the names. Throws if it is none of them.
size_t choose(std::string_view text, const Words& names);

int run_up(const Invocation& invocation);
int run_down(const Invocation& invocation);
int run_status(const Invocation& invocation);
int run_exec(const Invocation& invocation);
int run_ping(const Invocation& invocation);
int run_trace(const Invocation& invocation);
int run_step(const Invocation& invocation);
int run_outage(const Invocation& invocation);
int run_capture(const Invocation& invocation);
int run_scenarios(const Invocation& invocation);
int run_demo(const Invocation& invocation);
int run_topology(const Invocation& invocation);
int run_sim(const Invocation& invocation);
int run_export(const Invocation& invocation);
int run_bench(const Invocation& invocation);
int run_papers(const Invocation& invocation);
int run_report(const Invocation& invocation);
int run_relay(const Invocation& invocation);
int run_guest(const Invocation& invocation);
// sblab --guest ARGUMENTS
int run_self_in_guest(const Words& arguments);

}  // namespace sb::lab
