#include "daemons/trpd/address.hpp"

#include <fmt/format.h>

#include "libcore/types/text.hpp"
#include "libcore/types/units.hpp"

namespace sb::trp {
namespace {

size_t common_digits(const Digits& a, const Digits& b) {
  return static_cast<size_t>(std::mismatch(a.begin(), a.end(), b.begin(), b.end()).first - a.begin());
}

}  // namespace

Digits parse_tiered_address(std::string_view text) {
  const auto [tier, rest] = split_once(text, '.');
  Digits address;
  for (const std::string_view digit : split(rest, ':')) {
    const double number = to_number(digit).value_or(-1);
    address.push_back(number >= 0 && number <= kMaxDigit ? static_cast<uint32_t>(number) : UINT32_MAX);
  }
  if (!is_valid(address) || format_address(address) != text) {
    throw Error("{} is not a tiered address; write the tier and that many digits, such as 3.1:2:1",
                quote(text));
  }
  return address;
}

std::string format_address(const Digits& address) {
  return fmt::format("{}.{}", address.size(), fmt::join(address, ":"));
}

bool is_valid(const Digits& address) {
  return !address.empty() && address.size() <= kMaxTier && address.front() != 0 &&
         std::ranges::max(address) <= kMaxDigit;
}

bool is_within(const Digits& address, const Digits& ancestor) {
  return common_digits(address, ancestor) == ancestor.size();
}

ForwardingAddress forwarding_address(const Digits& source, const Digits& destination) {
  const size_t tier = std::max<size_t>(common_digits(source, destination), 1);
  return {tier, {destination.begin() + static_cast<ptrdiff_t>(tier) - 1, destination.end()}};
}

std::vector<Label> steps_between(const Digits& source, const Digits& destination, Use use) {
  const ForwardingAddress way = forwarding_address(source, destination);
  std::vector<Label> steps;
  for (const uint32_t digit : std::span(source).subspan(way.tier)) {
    if (digit != 0) steps.push_back(label_for(Step::up, 0, use));
  }
  if (source.front() != destination.front())
    steps.push_back(label_for(Step::backbone, destination.front(), use));
  for (const uint32_t digit : std::span(way.digits).subspan(1)) {
    if (digit != 0) steps.push_back(label_for(Step::down, digit, use));
  }
  return steps;
}

}  // namespace sb::trp
