
#include "netns-lab/bench/experiments.hpp"
#include "netns-lab/cli/cli.hpp"
#include "netns-lab/live/process.hpp"

namespace sb::lab {

int run_papers(const Invocation& invocation) {
  Words names;
  for (const Listing& listing : listed_protocols()) {
    if (listing.protocol.part<Experiments>().paper() != nullptr) names.emplace_back(listing.protocol.name());
  }
  if (names.empty()) throw Error("no protocol of this build has a paper");
  BenchOptions bench;
  if (const char* inherited = secure_getenv("SWITCHBACK_DATASETS")) bench.datasets = inherited;
  std::set<size_t> chosen;
  OutputFormat format;
  Options options{{"PROTOCOL", "",
                   fmt::format("Any of {} and {}; default: all",
                               join(std::span(names).first(names.size() - 1), ", "), names.back()),
                   [&](auto text) { chosen.insert(choose(text, names)); }, Option::Kind::repeatable},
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
  for (size_t i = 0; i < names.size(); ++i) {
    if (!chosen.empty() && !chosen.contains(i)) continue;
    for (const Comparison& row : find_protocol(names[i]).part<Experiments>().paper()(bench))
      table.add_row({names[i], row.experiment, row.where, row.paper, row.ours, row.unit});
  }
  progress.clear();
  format.print({table});
  return 0;
}

}  // namespace sb::lab
