#include "libcore/report/table.hpp"

#include <algorithm>

#include "libcore/types/basics.hpp"
#include "libcore/types/error.hpp"

namespace sb {

const Value& Table::at(size_t row, std::string_view column) const {
  const auto found = std::ranges::find(columns, column);
  if (found == columns.end())
    throw Error("{} has no field {}{}", name, quote(column), suggestion(column, columns));
  return rows.at(row).at(static_cast<size_t>(found - columns.begin()));
}

std::string to_string(const Value& value) {
  return std::visit(Overloaded{
                        [](std::monostate) { return std::string("-"); },
                        [](bool flag) { return std::string(flag ? "yes" : "no"); },
                        [](int64_t number) { return std::to_string(number); },
                        [](double number) {
                          return number >= 1e5 ? fmt::format("{:.0f}", number)
                                               : fmt::format("{:.6g}", number);
                        },
                        [](const std::string& text) { return text; },
                        [](const Words& words) { return words.empty() ? "-" : join(words, ", "); },
                    },
                    value.data);
}

}  // namespace sb
