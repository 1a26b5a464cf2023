#include "libcore/config/toml.hpp"

#include <toml++/toml.h>

#include <algorithm>

namespace sb {
namespace {

constexpr size_t kMaxTomlDepth = 32;

TomlNode convert_toml(const toml::node& node, std::string_view key, const TextFile& file, size_t depth) {
  TomlNode result{.key = std::string(key), .line = node.source().begin.line};
  if (depth > kMaxTomlDepth)
    throw file.error(result.line, fmt::format("nested more than {} deep", kMaxTomlDepth));
  if (const auto* table = node.as_table()) {
    result.kind = TomlNode::Kind::table;
    for (const auto& [name, child] : *table) {
      result.children.push_back(convert_toml(child, name.str(), file, depth + 1));
    }
    std::ranges::stable_sort(result.children, {}, &TomlNode::line);
  } else if (const auto* array = node.as_array()) {
    result.kind = TomlNode::Kind::array;
    for (const auto& child : *array) result.children.push_back(convert_toml(child, key, file, depth + 1));
  } else if (const auto* text = node.as_string()) {
    result.text = text->get();
  } else if (const auto* integer = node.as_integer()) {
    result.text = std::to_string(integer->get());
  } else if (const auto* real = node.as_floating_point()) {
    result.text = fmt::format("{}", real->get());
  } else if (const auto* flag = node.as_boolean()) {
    result.text = flag->get() ? "true" : "false";
  } else {
    throw file.error(result.line, fmt::format("{} cannot be a date or a time; put it in quotes", quote(key)));
  }
  return result;
}

// toml++ limits the nesting of values but not of dotted keys, and frees its tree by recursion.
void check_key_depth(const TextFile& file) {
  size_t dots = 0;
  for (size_t i = 0; i < file.text.size(); ++i) {
    if (std::string_view("\n=,").find(file.text[i]) != std::string_view::npos) dots = 0;
    if (file.text[i] == '.' && ++dots > 1000) {
      throw file.error(file.line_at(i), fmt::format("nested more than {} deep", kMaxTomlDepth));
    }
  }
}

}  // namespace

const TomlNode* TomlNode::find(std::string_view child) const {
  const auto found = std::ranges::find(children, child, &TomlNode::key);
  return found == children.end() ? nullptr : &*found;
}

TomlNode parse_toml(const TextFile& file) {
  check_key_depth(file);
  try {
    return convert_toml(toml::parse(file.text), "", file, 0);
  } catch (const toml::parse_error& error) {
    throw file.error(error.source().begin.line, fmt::format("not valid TOML: {}", error.description()));
  }
}

void check_toml_format(const TextFile& file, const TomlNode& root, unsigned newest) {
  const TomlNode* format = root.find("format");
  if (format == nullptr) return;
  for (unsigned version = 1; version <= newest; ++version) {
    if (format->text == std::to_string(version)) return;
  }
  throw file.error(format->line, fmt::format("this release reads format {}, not {}; upgrade Switchback",
                                             newest, quote(format->text)));
}

std::string toml_string(std::string_view text) {
  std::string literal = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') literal += '\\';
    const bool control = static_cast<uint8_t>(letter) < 0x20 || letter == 0x7f;
    literal += control ? fmt::format("\\u{:04x}", static_cast<int>(letter)) : std::string(1, letter);
  }
  return literal + '"';
}

}  // namespace sb
