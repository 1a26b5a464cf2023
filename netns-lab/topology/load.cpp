#include "netns-lab/topology/load.hpp"

#include <filesystem>

#include "libcore/os/file.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/topology/formats.hpp"
#include "netns-lab/topology/generators.hpp"

namespace sb::lab {
namespace {

enum class Format : uint8_t { toml, graphml, gml, cch, weights, containerlab, edges };
constexpr std::array<std::string_view, 7> kFormatNames{"toml",    "graphml",      "gml",  "cch",
                                                       "weights", "containerlab", "edges"};

// Whether the line starts with the word, and then the mark.
bool opens_with(std::string_view line, std::string_view word, char mark) {
  return line.starts_with(word) && trim(line.substr(word.size())).starts_with(mark);
}

Format format_by_contents(const TextFile& file) {
  const std::string_view text = trim(file.text);
  if (text.starts_with('<')) return Format::graphml;
  if (text.starts_with('{'))
    throw file.error(1, "JSON is not a topology format; export the graph as GraphML or GML");
  for (std::string_view rest = text.substr(0, 1 << 20); !rest.empty(); rest = split_once(rest, '\n').second) {
    rest = trim(rest);
    const std::string_view line = split_once(rest, '\n').first;
    if (opens_with(rest, "graph", '[')) return Format::gml;
    if (opens_with(line, "topology", ':')) return Format::containerlab;
    if (opens_with(line, "links", '=') || opens_with(line, "routers", '=')) return Format::toml;
    if (!line.starts_with('#') && line.find('@') != std::string_view::npos &&
        line.find("->") != std::string_view::npos)
      return Format::cch;
  }
  return Format::edges;
}

Format format_of(const TextFile& file, const LoadOptions& options) {
  if (!options.format.empty()) return static_cast<Format>(parse_choice(options.format, kFormatNames));
  const std::map<std::string, Format> extensions{
      {".toml", Format::toml},        {".graphml", Format::graphml}, {".gml", Format::gml},
      {".cch", Format::cch},          {".intra", Format::weights},   {".yml", Format::containerlab},
      {".yaml", Format::containerlab}};
  const auto found = extensions.find(lower(std::filesystem::path(file.name).extension().string()));
  // GraphML is often saved as .gml.
  if (found == extensions.end() || trim(file.text).starts_with("<?xml")) return format_by_contents(file);
  return found->second;
}

void read_weights_and_latencies(const TextFile& file, Builder& builder) {
  const std::filesystem::path path(file.name);
  const std::string beside = path.parent_path() / "latencies.intra";
  if (lower(path.filename().string()) != "weights.intra" || !os::exists(beside)) {
    read_weights(file, lower(path.filename().string()) == "latencies.intra" ? &file : nullptr, builder);
    return;
  }
  const TextFile latencies = TextFile::read(beside);
  read_weights(file, &latencies, builder);
}

}  // namespace

Topology read_topology(const TextFile& file, const LoadOptions& options) {
  const Format format = format_of(file, options);
  if (format != Format::cch && !(options.locations.empty() && options.without_locations.empty())) {
    throw Error("only a Rocketfuel .cch map can be filtered by location");
  }
  Builder builder(std::filesystem::path(file.name).stem());
  const std::array<std::function<void(const TextFile&, Builder&)>, kFormatNames.size()> readers{
      read_toml,
      read_graphml,
      read_gml,
      [&](const TextFile& map, Builder& into) { read_cch(map, options, into); },
      read_weights_and_latencies,
      read_containerlab,
      read_edge_list};
  readers.at(raw(format))(file, builder);
  Topology topology;
  at_line(file, [] { return size_t{1}; }, [&] { topology = std::move(builder).finish(); });
  return topology;
}

Topology load_topology(const std::string& source, const LoadOptions& options) {
  if (os::exists(source)) return read_topology(TextFile::read(source), options);
  if (auto generated = generate(source)) return std::move(*generated);
  throw Error("{} is neither a file nor a generator; the generators are {}", quote(source), kGeneratorForms);
}

}  // namespace sb::lab
