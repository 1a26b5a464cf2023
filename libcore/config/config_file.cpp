#include <algorithm>

#include "libcore/config/options.hpp"
#include "libcore/config/toml.hpp"

namespace sb {
namespace {

constexpr unsigned kConfigFormat = 1;

void apply_key(const TextFile& file, const Option& option, const TomlNode& node) {
  const bool is_list = node.kind == TomlNode::Kind::array && option.kind == Option::Kind::repeatable;
  for (const TomlNode& value : is_list ? std::span(node.children) : std::span(&node, 1)) {
    try {
      if (value.kind != TomlNode::Kind::scalar) {
        throw Error("write {} = \"{}\"{}", option.name, option.value_name,
                    option.kind == Option::Kind::repeatable ? ", or a list of such strings" : "");
      }
      if (option.kind == Option::Kind::flag && value.text != "true" && value.text != "false") {
        throw Error("write true or false");
      }
      option.set(value.text);
    } catch (const Error& error) {
      throw file.error(value.line, fmt::format("{}: {}", node.key, error.what()));
    }
  }
}

}  // namespace

void apply_config(const TextFile& file, const Options& options, const Words& overridden) {
  const TomlNode root = parse_toml(file);
  check_toml_format(file, root, kConfigFormat);
  Words known;
  for (const Option& option : options) known.push_back(option.name);
  Words seen;
  for (const TomlNode& node : root.children) {
    if (node.key == "format") continue;
    std::string name = node.key;
    std::ranges::replace(name, '_', '-');
    const auto option = std::ranges::find(options, name, &Option::name);
    if (option == options.end() && node.kind == TomlNode::Kind::table)
      throw file.error(node.line,
                       fmt::format("unknown key {}; a daemon's file has no sections, so remove this heading",
                                   quote(node.key)));
    if (option == options.end()) {
      const std::string hint = suggestion(name, known);
      throw file.error(node.line, fmt::format("unknown key {}{}", quote(node.key),
                                              hint.empty() ? "; the keys are the flags of --help" : hint));
    }
    if (std::ranges::count(seen, name) != 0) throw file.error(node.line, quote(name) + " is given twice");
    seen.push_back(name);
    if (std::ranges::count(overridden, name) == 0) apply_key(file, *option, node);
  }
}

}  // namespace sb
