#include "daemons/ipvpd/settings.hpp"

#include "libcore/config/options.hpp"
#include "libcore/types/units.hpp"

namespace sb::ipvp {

Redistribution Redistribution::parse(std::string_view text) {
  Redistribution rule;
  const std::string source = parse_attributes(
      text, {{"within", [&](auto value) { rule.within.push_back(parse_prefix(value)); }},
             {"except", [&](auto value) { rule.except.push_back(parse_prefix(value)); }},
             {"max-length",
              [&](auto value) { rule.max_length = static_cast<uint8_t>(parse_integer(value, 0, 128)); }}});
  rule.source = static_cast<KernelRoute::Source>(
      parse_choice(source, std::array<std::string_view, 3>{"connected", "static", "kernel"}));
  return rule;
}

bool Redistribution::admits(const KernelRoute& route) const {
  const auto covers = [&](const Prefix& outer) {
    return outer.length <= route.prefix.length && outer.contains(route.prefix.address);
  };
  return route.source == source && route.prefix.length <= max_length &&
         (within.empty() || std::ranges::any_of(within, covers)) && std::ranges::none_of(except, covers);
}

ConfiguredNeighbor ConfiguredNeighbor::parse(std::string_view text) {
  const auto [address, interface] = split_once(text, '%');
  ConfiguredNeighbor neighbor{parse_address(address), std::string(interface)};
  if (interface.empty() || !neighbor.address.is_link_local()) {
    throw Error(
        "{} is not a neighbour; write its IPv6 link-local address and our interface, such as fe80::2%eth0",
        quote(text));
  }
  return neighbor;
}

uint32_t cost_of_bandwidth(Rate bandwidth) {
  if (bandwidth == Rate{}) return 100;
  return static_cast<uint32_t>(std::clamp<uint64_t>(100'000'000'000 / raw(bandwidth), 1, kMaxCost));
}

void LatencyCost::add_sample(Duration round_trip) {
  const Duration one_way = round_trip / 2;
  const bool is_first = !average_;
  // One slow answer, as after a retransmission, counts for little.
  average_ = is_first ? one_way : (*average_ * 7 + std::min(one_way, *average_ * 2 + 1ms)) / 8;
  if (is_first || std::chrono::abs(*average_ - published_) > std::max<Duration>(published_ / 4, 1ms))
    published_ = *average_;
}

uint32_t LatencyCost::cost() const {
  return static_cast<uint32_t>(std::clamp<int64_t>(published_ / 10us, 1, kMaxCost));
}

}  // namespace sb::ipvp
