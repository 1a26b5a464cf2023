#include "daemons/hdp/common/findings.hpp"

namespace sb::hdp {

Table segments_table() {
  return {"segments",
          {"leg", "node", "state", "ingress", "egress", "interface", "in_label", "out_label", "delay_ms",
           "packets", "bytes", "dropped"}};
}

void add_segment_rows(Table& table, const std::string& leg, const pb::Findings& findings) {
  const auto text = [](const std::string& value) { return value.empty() ? Value() : value; };
  const auto label = [](const pb::Joint& joint) { return joint.label() == 0 ? Value() : joint.label(); };
  for (const pb::Findings::Row& row : findings.rows()) {
    const auto counter = [&](uint64_t value) { return row.has_counters() ? value : Value(); };
    table.add_row({leg, shown(row.node()), row.state(), text(row.entry().link().to()),
                   text(row.exit().link().from()), text(row.exit().link().port()), label(row.entry()),
                   label(row.exit()), microseconds_in_ms(row.delay()), counter(row.packets()),
                   counter(row.bytes()), counter(row.dropped())});
  }
}

}  // namespace sb::hdp
