#include "netns-lab/papers/command.hpp"

#include "libcore/os/file.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/live/process.hpp"
#include "netns-lab/papers/papers.hpp"

namespace sb::lab {

std::optional<Topology> load_dataset(const BenchOptions& options, const std::string& file) {
  const std::string path = options.datasets + "/" + file;
  if (!options.datasets.empty() && os::exists(path)) return load_topology(path);
  fmt::print(stderr, "sblab: note: {} is not measured, because --datasets does not lead to it\n", file);
  return std::nullopt;
}

int run_papers(const Invocation& invocation) {
  constexpr std::array<std::string_view, 5> kProtocols{"trp", "ipvp", "mtrp", "hdp", "dam"};
  constexpr std::array kReruns{rerun_trp_paper, rerun_ipvp_paper, rerun_mtrp_paper, rerun_hdp_paper,
                               rerun_dam_paper};
  BenchOptions bench;
  if (const char* inherited = secure_getenv("SWITCHBACK_DATASETS")) bench.datasets = inherited;
  std::set<size_t> chosen;
  OutputFormat format;
  Options options{
      {"PROTOCOL", "", "Any of trp, ipvp, mtrp, hdp and dam; default: all",
       [&](auto text) { chosen.insert(parse_choice(text, kProtocols)); }, Option::Kind::repeatable},
      flag_option("quick", "Fewer runs, and without the largest networks", bench.quick),
      text_option("datasets", "DIR", "Has zoo/ and nsfnet_14.gml; default: $SWITCHBACK_DATASETS",
                  bench.datasets)};
  format.add_to(options);
  if (!invocation.parse(options)) return 0;

  catch_interrupts();
  Progress progress;
  bench.progress = [&](const std::string& text) {
    pause_for({});
    progress.show([&] { return text; });
  };
  Table table{"papers", {"protocol", "experiment", "where", "paper", "ours", "unit"}};
  for (size_t i = 0; i < kProtocols.size(); ++i) {
    if (!chosen.empty() && !chosen.contains(i)) continue;
    for (const Comparison& row : kReruns.at(i)(bench))
      table.add_row({kProtocols.at(i), row.experiment, row.where, row.paper, row.ours, row.unit});
  }
  progress.clear();
  format.print({table});
  return 0;
}

}  // namespace sb::lab
