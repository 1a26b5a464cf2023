// The tables of an agent's commands.
#pragma once

#include "daemons/hdp/lsr/path_store.hpp"

namespace sb::hdp {

// A row for each path, or only for one.
Table paths_table(const PathStore& paths);
Table paths_table(const PathStore& paths, const Path& path);
Table links_table(const Links& links, const Reservations& reservations);
Table reservations_table(const Reservations& reservations);

}  // namespace sb::hdp
