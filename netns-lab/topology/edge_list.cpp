// A link a line: two routers and perhaps a weight, separated by blanks, tabs, commas or semicolons. A header
// row may name further columns, as GraphML's attributes are named.
#include <set>

#include "libcore/types/units.hpp"
#include "netns-lab/topology/formats.hpp"

namespace sb::lab {
namespace {

struct Row {
  size_t line;
  Words fields;
};

// A blank as the separator stands for any run of blanks and tabs. Quotes work as in CSV.
Words split_fields(std::string_view line, char separator) {
  Words fields(1);
  bool quoted = false;
  for (size_t i = 0; i < line.size(); ++i) {
    const char letter = line[i];
    const bool fresh = trim(fields.back()).empty();
    if (letter == '"' && quoted && line.substr(i, 2) == "\"\"") {
      fields.back() += line[i++];
    } else if (letter == '"' && (quoted || fresh)) {
      quoted = !quoted;
    } else if (!quoted && letter == '#' && i > 0 && (line[i - 1] == ' ' || line[i - 1] == '\t') &&
               fields.size() > 1) {
      break;
    } else if (!quoted && letter == '{' && fresh && fields.size() > 2) {
      fields.back() = line.substr(i);  // NetworkX's dictionary of attributes.
      break;
    } else if (quoted || (letter != separator && (separator != ' ' || letter != '\t'))) {
      fields.back() += letter;
    } else if (separator != ' ' || !fresh) {
      fields.emplace_back();
    }
  }
  for (std::string& field : fields) field = std::string(trim(field));
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  return fields;
}

std::string column_name(std::string_view field) {
  std::string name = lower(field);
  std::erase_if(name, [](char letter) { return std::isalnum(static_cast<unsigned char>(letter)) == 0; });
  return name;
}

// The positions of the two routers' columns, if the row is a header that names them.
std::optional<std::pair<size_t, size_t>> router_columns(const Words& fields) {
  constexpr auto kPairs =
      std::to_array<std::pair<std::string_view, std::string_view>>({{"source", "target"},
                                                                    {"source", "destination"},
                                                                    {"source", "dest"},
                                                                    {"src", "dst"},
                                                                    {"src", "dest"},
                                                                    {"from", "to"},
                                                                    {"nodea", "nodeb"},
                                                                    {"routera", "routerb"},
                                                                    {"fromnodeid", "tonodeid"},
                                                                    {"fromnode", "tonode"},
                                                                    {"start", "end"}});
  Words names;
  for (const std::string& field : fields) names.push_back(column_name(field));
  for (const auto& [first, second] : kPairs) {
    const auto a = std::ranges::find(names, first);
    const auto b = std::ranges::find(names, second);
    if (a != names.end() && b != names.end()) return std::pair(a - names.begin(), b - names.begin());
  }
  return std::nullopt;
}

// Spreadsheets in much of the world write 2.5 as 2,5. Three digits after the comma could be thousands.
std::string with_decimal_point(std::string text) {
  const size_t comma = text.find(',');
  if (comma != std::string::npos && text.size() - comma != 4) text[comma] = '.';
  return text;
}

bool is_plain_link(const Words& fields) {
  if (fields.size() < 2 || fields[0].empty() || fields[1].empty()) return false;
  return fields.size() == 2 ||
         (fields.size() == 3 && (fields[2].starts_with('{') || to_number(with_decimal_point(fields[2]))));
}

std::vector<Row> split_rows(const TextFile& file, char separator) {
  std::vector<Row> rows;
  size_t line = 0;
  for (std::string_view rest = file.text; !rest.empty(); rest = split_once(rest, '\n').second) {
    const std::string_view whole = split_once(rest, '\n').first;
    const std::string_view text = trim(whole);
    ++line;
    if (text.starts_with('#') || text.starts_with('%') || text.starts_with("//") || text.starts_with("sep="))
      continue;
    if (Words fields = split_fields(whole, separator); !fields.empty())
      rows.push_back({line, std::move(fields)});
    if (rows.size() > kMaxLinks + 1)
      throw file.error(line, fmt::format("there are more links than the limit of {}", kMaxLinks));
  }
  return rows;
}

// The separator under which a header appears, or else under which most of the first lines are links.
char choose_separator(const TextFile& file) {
  const TextFile start{file.name, file.text.substr(0, 1 << 16)};
  std::pair<size_t, char> best{0, ' '};
  for (const char separator : {'\t', ';', ',', ' '}) {
    size_t score = 0;
    for (const Row& row : split_rows(start, separator)) {
      if (score == 0 && router_columns(row.fields)) return separator;
      if (is_plain_link(row.fields)) ++score;
    }
    if (score > best.first) best = {score, separator};
  }
  return best.second;
}

Properties dictionary_of(std::string_view text) {
  Properties properties;
  for (const std::string_view item : split(text.substr(1, text.rfind('}') - 1), ',')) {
    auto [key, value] = split_once(item, ':');
    value = trim(value);
    if (value.size() >= 2 && (value.front() == '\'' || value.front() == '"'))
      value = value.substr(1, value.size() - 2);
    properties[column_name(key)] = value;
  }
  return properties;
}

class EdgeListReader {
 public:
  EdgeListReader(const TextFile& file, Builder& builder)
      : file_(file), builder_(builder), rows_(split_rows(file, choose_separator(file))) {}

  void read() {
    take_header();
    for (const Row& row : rows_) {
      const bool fits = columns_.empty() ? is_plain_link(row.fields)
                                         : row.fields.size() <= columns_.size() &&
                                               row.fields.size() > std::max(from_, to_) &&
                                               !row.fields[from_].empty() && !row.fields[to_].empty();
      if (!fits)
        throw file_.error(row.line,
                          quote(join(row.fields, " ")) +
                              " is not a link; write two routers and perhaps a weight, such as: a b 2.5");
    }
    const bool both_directions = lists_both_directions();
    if (both_directions)
      builder_.note("every link is listed in both directions, so each pair of lines is one link");
    for (const Row& row : rows_) {
      at_line(
          file_, [&] { return row.line; },
          [&] {
            const NodeId from = builder_.find_or_add(row.fields[from_]);
            const NodeId to = builder_.find_or_add(row.fields[to_]);
            if (both_directions) {
              builder_.add_arc(from, to, attributes_of(row.fields));
            } else {
              builder_.add_link({from, to}, attributes_of(row.fields));
            }
          });
    }
  }

 private:
  // A first row that does not name its columns in a known way is a header if it is unlike the rest.
  bool starts_with_unknown_header() const {
    if (rows_.size() < 2 || rows_[0].fields.size() < 2) return false;
    const Words& first = rows_[0].fields;
    const auto is_word = [](const std::string& field) {
      return !field.starts_with('{') && std::ranges::none_of(field, isdigit);
    };
    if (first.size() > 2) {
      if (std::ranges::all_of(std::span(first).subspan(2), is_word)) return true;
    }
    return !to_number(first[0]) && !to_number(first[1]) &&
           std::all_of(rows_.begin() + 1, rows_.end(), [](const Row& row) {
             return row.fields.size() >= 2 && to_number(row.fields[0]) && to_number(row.fields[1]);
           });
  }

  void take_header() {
    constexpr size_t kTitleLines = 5;
    size_t header = 0;
    while (header < std::min(rows_.size(), kTitleLines) && !router_columns(rows_[header].fields)) ++header;
    if (const auto found = header < std::min(rows_.size(), kTitleLines) ? router_columns(rows_[header].fields)
                                                                        : std::nullopt) {
      std::tie(from_, to_) = *found;
      if (header > 0) builder_.note(fmt::format("skipped {} line(s) above the header", header));
    } else if (starts_with_unknown_header()) {
      header = 0;
      builder_.note(fmt::format("took line {} for a header", rows_[0].line));
    } else {
      return;
    }
    for (const std::string& field : rows_[header].fields) columns_.push_back(column_name(field));
    rows_.erase(rows_.begin(), rows_.begin() + static_cast<ptrdiff_t>(header) + 1);
  }

  bool lists_both_directions() const {
    std::map<std::pair<std::string_view, std::string_view>, int> balance;
    for (const Row& row : rows_) {
      const std::string_view from = row.fields[from_];
      const std::string_view to = row.fields[to_];
      if (from != to) balance[std::minmax(from, to)] += from < to ? 1 : -1;
    }
    return !balance.empty() &&
           std::ranges::all_of(balance, [](const auto& entry) { return entry.second == 0; });
  }

  Builder::Attributes attributes_of(const Words& fields) const {
    if (fields.size() == 3 && fields[2].starts_with('{')) return link_attributes(dictionary_of(fields[2]));
    Properties properties;
    for (size_t i = 0; i < fields.size(); ++i) {
      if (i != from_ && i != to_)
        properties[columns_.empty() ? "weight" : columns_[i]] = with_decimal_point(fields[i]);
    }
    return link_attributes(properties);
  }

  const TextFile& file_;
  Builder& builder_;
  std::vector<Row> rows_;
  Words columns_;
  size_t from_ = 0;
  size_t to_ = 1;
};

}  // namespace

void read_edge_list(const TextFile& file, Builder& builder) { EdgeListReader(file, builder).read(); }

}  // namespace sb::lab
