// One reader for each file format. Use load.hpp, which chooses among them.
#pragma once

#include <algorithm>
#include <functional>
#include <map>

#include "libcore/config/text_file.hpp"
#include "netns-lab/topology/builder.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {

void read_toml(const TextFile& file, Builder& builder);
void read_graphml(const TextFile& file, Builder& builder);
void read_gml(const TextFile& file, Builder& builder);
void read_containerlab(const TextFile& file, Builder& builder);
void read_edge_list(const TextFile& file, Builder& builder);
// Rocketfuel's router-level map, and its weights.intra with the latencies.intra that may lie beside it.
void read_cch(const TextFile& file, const LoadOptions& options, Builder& builder);
void read_weights(const TextFile& file, const TextFile* latencies, Builder& builder);

// The project's own format, from which read_toml() makes the same topology.
std::string write_toml(const Topology& topology);

// Runs part of a reader, and gives its errors a place. `line` is called only when there is an error.
template <typename Line, typename Work>
void at_line(const TextFile& file, const Line& line, const Work& work) {
  try {
    work();
  } catch (const Error& error) {
    throw file.error(line(), error.what());
  }
}

// The attributes of a node or an edge, by their names in lower case, as GraphML and GML carry them.
using Properties = std::map<std::string, std::string>;
void add_described_node(Builder& builder, const std::string& key, const Properties& properties);
Builder::Attributes link_attributes(const Properties& properties);

}  // namespace sb::lab
