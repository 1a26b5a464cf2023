// Numbers, durations and rates as users write them. The parse functions throw an Error that shows the form.
#pragma once

#include <optional>
#include <span>

#include "libcore/types/basics.hpp"

namespace sb {

// A finite decimal number and nothing else.
std::optional<double> to_number(std::string_view text);

uint64_t parse_integer(std::string_view text, uint64_t least, uint64_t most);
Duration parse_duration(std::string_view text);  // 250ms, 1.5s
Rate parse_rate(std::string_view text);          // 100M, 100Mbit, 100 Mbps
double parse_share(std::string_view text);       // 20%, giving 0.2

// The position of the text among the names.
size_t parse_choice(std::string_view text, std::span<const std::string_view> names);

std::string to_string(Duration duration);
std::string to_string(Rate rate);

inline double in_milliseconds(Duration duration) {
  return std::chrono::duration<double, std::milli>(duration).count();
}
inline double in_seconds(Duration duration) { return std::chrono::duration<double>(duration).count(); }

}  // namespace sb
