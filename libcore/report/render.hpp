#pragma once

#include <map>

#include "libcore/report/table.hpp"

namespace sb {

// Aligned columns, safe for a terminal.
std::string render_text(const Report& report);

// The same for lines of cells without a heading.
std::string render_columns(std::vector<Words> lines);

// One object with a member for each table.
std::string render_json(const Report& report);
// One object with such a member for each source.
std::string render_json(const std::map<std::string, Report>& reports);
// One object with the record's fields, and a member for each further table.
std::string render_flat_json(const Table& record, const Report& rest = {});

// RFC 4180, with a blank line between tables. Text that a spreadsheet would run gets a leading apostrophe.
std::string render_csv(const Report& report);

}  // namespace sb
