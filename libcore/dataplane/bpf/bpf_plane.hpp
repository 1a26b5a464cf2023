#pragma once

#include "libcore/dataplane/dataplane.hpp"

namespace sb {

// Mirrors the FIB into the maps of forward.bpf.c, which chooses among backups for each packet.
std::unique_ptr<Dataplane> open_bpf_plane(const DataplaneSettings& settings, const Fib& fib);

}  // namespace sb
