#pragma once

#include "libcore/config/options.hpp"
#include "libcore/topology/traffic_class.hpp"

namespace sb {

// "NAME,dscp=N[,link=A-B][,avoid=A-B][,min-bandwidth=RATE]", where all but the last may repeat.
topology::TrafficClass parse_traffic_class(std::string_view text);

// A repeatable --class. No two share a DSCP value, so there are at most 64.
Option class_option(std::string help, std::function<void(const topology::TrafficClass&)> add);

}  // namespace sb
