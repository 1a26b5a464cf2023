#include "libcore/types/units.hpp"
#include "netns-lab/cli/cli.hpp"
#include "netns-lab/scenario/scenario.hpp"
#include "netns-lab/sim/studies.hpp"

namespace sb::lab {
namespace {

std::string shell_word(const std::string& word) {
  const bool plain = std::ranges::all_of(word, [](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
           std::string_view("_-./:=,%@+").find(letter) != std::string_view::npos;
  });
  if (plain && !word.empty()) return word;
  std::string literal = "'";
  for (const char letter : word) literal += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
  return literal + "'";
}

class SimCommand {
 public:
  explicit SimCommand(const Invocation& invocation) : invocation_(invocation) {}

  int run() {
    if (!invocation_.parse(options())) return 0;
    if (chaos_ && (every_failure_ || is_scenario()))
      throw Error("--chaos takes neither --every-failure nor a scenario");
    if (!every_failure_ && (protection_only_ || study_.pairs != 0))
      throw Error("--protection-only and --pairs go with --every-failure");
    if (!chaos_ && seeds_ != 0) throw Error("--seeds goes with --chaos");
    if (!chaos_ && faults_only_) throw Error("--faults-only goes with --chaos");
    sim_.links = parse_impairment(impairments_);
    if (log_) sim_.log = [](const std::string& line) { fmt::print(stderr, "{}\n", line); };
    return chaos_ ? chaos() : simulate();
  }

 private:
  Options options() {
    Options options{
        {"seed", "N", "Decides all chance; default: 1",
         [this](auto text) { sim_.seed = parse_integer(text, 0, INT64_MAX); }},
        list_option("impair", "SETTING", "For every link, such as loss=1% or rate=64k; repeatable",
                    impairments_),
        flag_option("every-failure", "Fail each link and each router in turn", every_failure_),
        flag_option("protection-only", "With it: only ask what the FIBs do, which is much faster",
                    protection_only_),
        {"pairs", "N", "With it: also this many random pairs of failures",
         [this](auto text) { study_.pairs = parse_integer(text, 0, 1'000'000); }},
        flag_option("chaos",
                    "Random faults, then calm, then the checks; on varied networks unless one is named",
                    chaos_),
        {"seeds", "N", "With it: how many runs, from --seed on; default: 1",
         [this](auto text) { seeds_ = parse_integer(text, 1, INT32_MAX); }},
        flag_option("faults-only", "With it: no new settings, routes, clean stops or hand-overs",
                    faults_only_),
        list_option("ask", "'ROUTER DAEMON COMMAND'", "Print a daemon's answer at the end; repeatable",
                    questions_),
        flag_option("log", "Print the daemons' logs on standard error", log_)};
    source_.add_to(options);
    flags_.add_to(options);
    format_.add_to(options);
    return options;
  }

  bool is_scenario() const { return lower(source_.source).ends_with(".scenario"); }

  int simulate() {
    std::optional<Scenario> scenario;
    if (is_scenario())
      flags_.apply(scenario.emplace(Scenario::parse(TextFile::read(source_.source))).deployment);
    std::string phase = "converging";
    sim_.progress = [&](Duration time) {
      progress_.show([&] { return fmt::format("{}: {:.3f} s simulated", phase, in_seconds(time)); });
    };
    Simulator simulator(scenario ? scenario->deployment : flags_.plan(source_.load()), sim_);
    if (scenario)
      scenario->run(simulator, [&](const std::string& line) {
        fmt::print(format_.json || format_.csv ? stderr : stdout, "{}\n", line);
      });
    std::ignore = std::fflush(stdout);
    Violations violations = settle_and_check(simulator);
    Report report = describe_run(simulator);
    for (const std::string& question : questions_)
      std::ranges::copy(ask(simulator, question), std::back_inserter(report));
    if (every_failure_) {
      study_.converge = !protection_only_;
      study_.seed = sim_.seed;
      study_.progress = [&](size_t done, size_t total) {
        phase = fmt::format("step {} of {}", done + 1, total);
        progress_.show([&] { return phase; });
      };
      std::ranges::copy(study_every_failure(simulator, study_, violations), std::back_inserter(report));
      if (format_.csv && format_.table.empty()) format_.table = "failures";
    }
    report.push_back(violations_table(violations));
    progress_.clear();
    format_.print(report);
    if (!violations.empty())
      throw Error("a check failed: {}: {}", violations.front().check, violations.front().detail);
    return 0;
  }

  static Report ask(Simulator& simulator, const std::string& question) {
    WordReader reader(split_words(question), simulator.deployment());
    const ProcessId process = reader.take_process();
    const auto reply = simulator.command(process, reader.take_rest());
    if (!reply || reply->status != Reply::Status::ok)
      throw Error("--ask: {}", reply ? reply->error : "the daemon is not running");
    return reply->report;
  }

  // This very command, for one seed.
  std::string reproduction(uint64_t seed) const {
    Words words{"sblab", "sim"};
    for (auto word = invocation_.arguments.begin(); word != invocation_.arguments.end(); ++word) {
      const std::string_view flag = split_once(*word, '=').first;
      if (flag == "--json" || flag == "--csv") continue;
      if (flag != "--seed" && flag != "--seeds") {
        words.push_back(shell_word(*word));
      } else if (flag == *word) {
        ++word;
      }
    }
    return fmt::format("{} --seed {}", join(words, " "), seed);
  }

  int chaos() {
    const std::optional<Topology> given =
        source_.source.empty() ? std::nullopt : std::optional(source_.load());
    const uint64_t first = sim_.seed;
    const uint64_t runs = std::max<uint64_t>(seeds_, 1);
    Table failures{"failed_seeds", {"seed", "topology", "check", "detail", "reproduce"}};
    Table script{"script", {"step"}};
    for (sim_.seed = first; sim_.seed < first + runs; ++sim_.seed) {
      progress_.show([&] {
        return fmt::format("run {} of {}; {} failed", sim_.seed - first + 1, runs, failures.rows.size());
      });
      const ChaosRun result = run_chaos(flags_.plan(given ? *given : chaos_topology(sim_.seed)), sim_,
                                        faults_only_ ? ChaosKind::faults_only : ChaosKind::everything);
      for (const std::string& line : runs == 1 ? result.script : Words()) script.add_row({line});
      if (result.violations.empty()) continue;
      failures.add_row({sim_.seed, result.topology, result.violations.front().check,
                        result.violations.front().detail, reproduction(sim_.seed)});
    }
    Table summary = Table::record("chaos");
    summary.field("protocol", flags_.protocol)
        .field("first_seed", first)
        .field("runs", runs)
        .field("failed", failures.rows.size());
    progress_.clear();
    format_.print(runs == 1 ? Report{summary, script, failures} : Report{summary, failures});
    if (failures.rows.empty()) return 0;
    throw Error("{} of {} runs failed; to repeat the first: {}", failures.rows.size(), runs,
                to_string(failures.at(0, "reproduce")));
  }

  const Invocation& invocation_;
  TopologySource source_;
  DeploymentFlags flags_;
  OutputFormat format_;
  SimOptions sim_;
  EveryFailureOptions study_;
  Words impairments_;
  Words questions_;
  bool every_failure_ = false;
  bool protection_only_ = false;
  bool chaos_ = false;
  bool faults_only_ = false;
  bool log_ = false;
  uint64_t seeds_ = 0;
  Progress progress_;
};

}  // namespace

int run_sim(const Invocation& invocation) { return SimCommand(invocation).run(); }

}  // namespace sb::lab
