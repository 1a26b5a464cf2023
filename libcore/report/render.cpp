#include "libcore/report/render.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "libcore/types/basics.hpp"

namespace sb {
namespace {

using Json = nlohmann::ordered_json;

size_t display_width(std::string_view text) {
  return static_cast<size_t>(std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; }));
}

std::vector<Words> text_cells(const Table& table) {
  std::vector<Words> lines;
  if (table.is_record) {
    for (size_t i = 0; i < table.columns.size(); ++i) {
      lines.push_back({printable(table.columns[i]), printable(to_string(table.rows.front()[i]))});
    }
    return lines;
  }
  lines.emplace_back();
  for (const std::string& column : table.columns) lines.back().push_back(printable(column));
  for (const auto& row : table.rows) {
    lines.emplace_back();
    for (const Value& value : row) lines.back().push_back(printable(to_string(value)));
  }
  return lines;
}

std::string aligned(const std::vector<Words>& lines) {
  std::vector<size_t> widths;
  for (const Words& line : lines) {
    widths.resize(std::max(widths.size(), line.size()));
    for (size_t i = 0; i < line.size(); ++i) widths[i] = std::max(widths[i], display_width(line[i]));
  }
  std::string text;
  for (const Words& line : lines) {
    for (size_t i = 0; i < line.size(); ++i) {
      text += line[i];
      if (i + 1 < line.size()) text.append(widths[i] - display_width(line[i]) + 2, ' ');
    }
    text += '\n';
  }
  return text;
}

Json json_row(const Words& columns, const std::vector<Value>& row) {
  Json object = Json::object();
  for (size_t i = 0; i < columns.size(); ++i) {
    object[columns[i]] = std::visit(
        Overloaded{[](std::monostate) { return Json(); }, [](const auto& value) { return Json(value); }},
        row[i].data);
  }
  return object;
}

Json json_report(const Report& report, Json object = Json::object()) {
  for (const Table& table : report) {
    Json rows = Json::array();
    for (const auto& row : table.rows) rows.push_back(json_row(table.columns, row));
    object[table.name] = table.is_record ? rows.front() : rows;
  }
  return object;
}

std::string dump_json(const Json& json) {
  return json.dump(2, ' ', true, Json::error_handler_t::replace) + '\n';
}

std::string csv_field(const Value& value) {
  if (std::holds_alternative<std::monostate>(value.data)) return "";
  const auto* words = std::get_if<Words>(&value.data);
  if (words == nullptr && !std::holds_alternative<std::string>(value.data)) return to_string(value);
  std::string text = words != nullptr ? join(*words, ", ") : to_string(value);
  const std::string_view start = trim(text).substr(0, 1);
  if (start.find_first_of("=+-@") == 0 || text.find_first_of("\t\r") == 0) text.insert(0, 1, '\'');
  if (text.find_first_of(",;\"\t\r\n") == std::string::npos) return text;
  std::string field = "\"";
  for (const char letter : text) field.append(letter == '"' ? 2 : 1, letter);
  return field + '"';
}

}  // namespace

std::string render_text(const Report& report) {
  std::string text;
  for (const Table& table : report) {
    if (!text.empty()) text += '\n';
    if (table.rows.empty()) {
      text += printable(table.name) + ": none\n";
      continue;
    }
    if (report.size() > 1) text += printable(table.name) + ":\n";
    text += aligned(text_cells(table));
  }
  return text;
}

std::string render_columns(std::vector<Words> lines) {
  for (Words& line : lines) {
    for (std::string& cell : line) cell = printable(cell);
  }
  return aligned(lines);
}

std::string render_json(const Report& report) { return dump_json(json_report(report)); }

std::string render_json(const std::map<std::string, Report>& reports) {
  Json object = Json::object();
  for (const auto& [source, report] : reports) object[source] = json_report(report);
  return dump_json(object);
}

std::string render_flat_json(const Table& record, const Report& rest) {
  return dump_json(json_report(rest, json_row(record.columns, record.rows.front())));
}

std::string render_csv(const Report& report) {
  std::string text;
  for (const Table& table : report) {
    if (!text.empty()) text += "\r\n";
    text += join(table.columns, ",") + "\r\n";
    for (const auto& row : table.rows) {
      Words fields;
      for (const Value& value : row) fields.push_back(csv_field(value));
      text += join(fields, ",") + "\r\n";
    }
  }
  return text;
}

}  // namespace sb
