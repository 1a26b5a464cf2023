#include "netns-lab/topology/load.hpp"

#include <filesystem>

#include "libcore/os/file.hpp"
#include "netns-lab/topology/formats.hpp"
#include "netns-lab/topology/generators.hpp"

namespace sb::lab {

Topology read_topology(const TextFile& file, const LoadOptions& /*options*/) {
  Builder builder(std::filesystem::path(file.name).stem());
  (trim(file.text).starts_with('<') ? read_graphml : read_toml)(file, builder);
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
