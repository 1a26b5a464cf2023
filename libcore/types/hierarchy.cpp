#include "libcore/types/hierarchy.hpp"

#include <algorithm>

#include "libcore/types/error.hpp"
#include "libcore/types/text.hpp"

namespace sb::hierarchy {

bool is_id(std::string_view text) {
  constexpr size_t kMaxDigits = 9;
  size_t digits = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    const bool is_digit = text[i] >= '0' && text[i] <= '9';
    if (!is_digit && (text[i] != '.' || digits == 0)) return false;
    digits = is_digit ? digits + 1 : 0;
    if (digits > kMaxDigits || (digits == 2 && text[i - 1] == '0')) return false;
  }
  return text.empty() || (digits != 0 && depth_of(text) < kMaxLevels);
}

Id parse_id(std::string_view text) {
  text = trim(text);
  if (lower(text) == "root") return {};
  if (text.empty() || !is_id(text))
    throw Error("{} is not an id; write numbers and dots without leading zeros, such as 2.1.3", quote(text));
  return Id(text);
}

size_t depth_of(std::string_view id) {
  return id.empty() ? 0 : 1 + static_cast<size_t>(std::ranges::count(id, '.'));
}

bool is_within(std::string_view id, std::string_view domain) {
  return domain.empty() ||
         (id.starts_with(domain) && (id.size() == domain.size() || id[domain.size()] == '.'));
}

}  // namespace sb::hierarchy
