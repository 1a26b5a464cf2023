// The tables behind damd's own show commands.
#pragma once

#include "daemons/damd/forest.hpp"
#include "libcore/neighbor/neighbor_table.hpp"
#include "libcore/report/table.hpp"

namespace sb::dam {

Table trees_view(const Forest& forest, const Context& context);
// Throws if the egress has no tree here.
Table heights_view(const Forest& forest, RouterId egress, const NeighborTable& neighbors);
Table load_view(const Context& context, const NeighborTable& neighbors);
Table topology_view(const LinkStates& database, const NetworkView& view);

}  // namespace sb::dam
