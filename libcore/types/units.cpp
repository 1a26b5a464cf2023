#include "libcore/types/units.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "libcore/types/error.hpp"
#include "libcore/types/text.hpp"

namespace sb {
namespace {

struct Unit {
  std::string_view name;
  double factor;
};

constexpr std::array<Unit, 6> kTimeUnits{
    {{"ns", 1}, {"us", 1e3}, {"ms", 1e6}, {"s", 1e9}, {"min", 60e9}, {"h", 3600e9}}};
constexpr std::array<Unit, 5> kRateUnits{{{"", 1}, {"k", 1e3}, {"M", 1e6}, {"G", 1e9}, {"T", 1e12}}};

// Splits "1.5 ms" into its number and its unit.
std::pair<std::optional<double>, std::string_view> split_quantity(std::string_view text) {
  text = trim(text);
  const size_t end = std::min(text.find_first_not_of("0123456789."), text.size());
  return {to_number(text.substr(0, end)), trim(text.substr(end))};
}

std::optional<double> scaled(std::optional<double> number, std::string_view name,
                             std::span<const Unit> units) {
  for (const Unit& unit : units) {
    if (number && lower(unit.name) == lower(name) && *number * unit.factor < 1e18)
      return *number * unit.factor;
  }
  return std::nullopt;
}

std::string in_largest_unit(double value, std::span<const Unit> units) {
  Unit best = units.front();
  for (const Unit& unit : units) {
    if (value >= unit.factor) best = unit;
  }
  return fmt::format("{:g}{}", value / best.factor, best.name);
}

}  // namespace

std::optional<double> to_number(std::string_view text) {
  text = trim(text);
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end() || !std::isfinite(value)) return std::nullopt;
  return value;
}

uint64_t parse_integer(std::string_view text, uint64_t least, uint64_t most) {
  const std::string_view digits = trim(text);
  uint64_t value = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value);
  if (error != std::errc() || end != digits.end() || value < least || value > most) {
    throw Error("{} is not a whole number from {} to {}", quote(text), least, most);
  }
  return value;
}

Duration parse_duration(std::string_view text) {
  const auto [number, unit] = split_quantity(text);
  const auto value = scaled(number, unit == "µs" ? "us" : unit, kTimeUnits);
  if (!value) throw Error("{} is not a duration; write a number and a unit, such as 10ms or 2s", quote(text));
  return Duration(std::llround(*value));
}

Rate parse_rate(std::string_view text) {
  auto [number, unit] = split_quantity(text);
  const bool has_unit = !unit.empty();
  if (unit.ends_with("B") || unit.ends_with("Bps") || unit.ends_with("B/s")) {
    throw Error("{} counts bytes; give the rate in bits, such as 100M or 100Mbit", quote(text));
  }
  for (const std::string_view suffix : {"bit/s", "bits", "bit", "bps", "b/s"}) {
    if (lower(unit).ends_with(suffix)) unit.remove_suffix(suffix.size());
  }
  const auto value = scaled(number, unit, kRateUnits);
  if (!has_unit || !value || *value < 1) {
    throw Error("{} is not a rate; write a number and a unit, such as 64k, 100M or 2.5Gbit", quote(text));
  }
  return Rate{static_cast<uint64_t>(std::llround(*value))};
}

double parse_share(std::string_view text) {
  const auto [number, unit] = split_quantity(text);
  if (!number || unit != "%" || *number > 100) throw Error("{} is not a share from 0% to 100%", quote(text));
  return *number / 100;
}

size_t parse_choice(std::string_view text, std::span<const std::string_view> names) {
  const auto found = std::ranges::find(names, lower(trim(text)));
  if (found != names.end()) return static_cast<size_t>(found - names.begin());
  throw Error("{} is not a choice; choose from {}", quote(text),
              join(Words(names.begin(), names.end()), ", "));
}

std::string to_string(Duration duration) {
  return in_largest_unit(static_cast<double>(duration.count()), std::span(kTimeUnits).first(4));
}

std::string to_string(Rate rate) {
  return in_largest_unit(static_cast<double>(raw(rate)), kRateUnits) + "bit";
}

}  // namespace sb
