// What commands answer with. A table holds values, not layout, so that text, JSON and CSV cannot disagree.
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <variant>

#include "libcore/types/text.hpp"

namespace sb {

struct Value {
  std::variant<std::monostate, bool, int64_t, double, std::string, Words> data;

  Value() = default;
  Value(bool value) : data(value) {}
  Value(std::integral auto value) : data(static_cast<int64_t>(value)) {}
  Value(double value) : data(value) {}
  Value(const char* value) : data(std::string(value)) {}
  Value(std::string_view value) : data(std::string(value)) {}
  Value(std::string value) : data(std::move(value)) {}
  Value(Words value) : data(std::move(value)) {}
  template <typename T>
  Value(const std::optional<T>& value) : Value(value ? Value(*value) : Value()) {}

  bool operator==(const Value&) const = default;
};

struct Table {
  std::string name;
  Words columns;  // These are the JSON field names: never rename one.
  std::vector<std::vector<Value>> rows;
  bool is_record = false;  // One row: an object in JSON, and a field a line in text.

  static Table record(std::string name) { return {std::move(name), {}, {{}}, true}; }

  void add_row(std::vector<Value> row) { rows.push_back(std::move(row)); }
  Table& field(std::string column, Value value) {
    columns.push_back(std::move(column));
    rows.front().push_back(std::move(value));
    return *this;
  }
  // Throws if there is no such column.
  const Value& at(size_t row, std::string_view column) const;

  bool operator==(const Table&) const = default;
};

using Report = std::vector<Table>;

std::string to_string(const Value& value);

}  // namespace sb
