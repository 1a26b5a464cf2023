#pragma once

#include "libcore/config/text_file.hpp"
#include "netns-lab/topology/topology.hpp"

namespace sb::lab {

struct LoadOptions {
  std::string format;  // Empty: go by the file's name, then by its contents.
  // For Rocketfuel maps: keep only the routers at these places, and none at those.
  Words locations;
  Words without_locations;
};

// A generator such as "ring:12", or a file.
Topology load_topology(const std::string& source, const LoadOptions& options = {});
Topology read_topology(const TextFile& file, const LoadOptions& options = {});

}  // namespace sb::lab
