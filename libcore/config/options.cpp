#include "libcore/config/options.hpp"

#include <algorithm>

#include "libcore/types/units.hpp"

namespace sb {

Option flag_option(std::string name, std::string help, bool& target) {
  return {std::move(name), "", std::move(help), [&target](auto text) { target = text == "true"; },
          Option::Kind::flag};
}

Option text_option(std::string name, std::string value_name, std::string help, std::string& target) {
  return {std::move(name), std::move(value_name), std::move(help), [&target](auto text) { target = text; }};
}

Option number_option(std::string name, std::string help, uint32_t least, uint32_t most, uint32_t& target) {
  return {std::move(name), "N", std::move(help), [least, most, &target](auto text) {
            target = static_cast<uint32_t>(parse_integer(text, least, most));
          }};
}

Option list_option(std::string name, std::string value_name, std::string help, Words& target) {
  return {std::move(name), std::move(value_name), std::move(help),
          [&target](auto text) { target.emplace_back(text); }, Option::Kind::repeatable};
}

std::string parse_attributes(std::string_view text, const Attributes& attributes) {
  const auto fields = split(text, ',');
  for (const std::string_view field : std::span(fields).subspan(1)) {
    const auto [key, value] = split_once(field, '=');
    const auto found = std::ranges::find(attributes, trim(key), &Attributes::value_type::first);
    if (found == attributes.end()) {
      Words known;
      for (const auto& attribute : attributes) known.push_back(attribute.first);
      throw Error("unknown setting {}; choose from {}", quote(key), join(known, ", "));
    }
    found->second(trim(value));
  }
  if (trim(fields.front()).empty()) throw Error("{} has no name in front", quote(text));
  return std::string(trim(fields.front()));
}

}  // namespace sb
