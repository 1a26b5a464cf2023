#pragma once

#include "daemons/hdp/common/protocol.hpp"
#include "libcore/report/table.hpp"

namespace sb::hdp {

// What "show lsp" prints: a row for each broker and router of a leg, a broker ahead of its pieces.
Table segments_table();
// `leg` tells the legs of one answer apart.
void add_segment_rows(Table& table, const std::string& leg, const pb::Findings& findings);

inline double microseconds_in_ms(uint64_t microseconds) { return static_cast<double>(microseconds) / 1000; }

}  // namespace sb::hdp
