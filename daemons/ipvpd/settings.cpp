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

void Settings::add_to(Options& options) {
  options.push_back({"metric", "bandwidth|latency",
                     "What gives a link without a cost= its cost; default: bandwidth", [this](auto text) {
                       by_latency =
                           parse_choice(text, std::array<std::string_view, 2>{"bandwidth", "latency"}) == 1;
                     }});
  options.push_back(
      {"hold-time", "DURATION", "End a silent session after this; default: 30s", [this](auto text) {
         hold_time = parse_duration(text);
         if (hold_time < kShortestHoldTime || hold_time > 1h) throw Error("choose from 300ms to 1h");
       }});
  options.push_back({"neighbor", "ADDRESS%INTERFACE", "A peer on a link without multicast; repeatable",
                     [this](auto text) { neighbors.push_back(ConfiguredNeighbor::parse(text)); },
                     Option::Kind::repeatable});
  options.push_back({"redistribute", "connected|static|kernel[,within=PREFIX][,except=PREFIX][,max-length=N]",
                     "Announce such routes of the main table; repeatable",
                     [this](auto text) { redistribute.push_back(Redistribution::parse(text)); },
                     Option::Kind::repeatable});
  options.push_back(list_option(
      "passive", "GLOB", "Announce these interfaces' networks, but do not speak there; repeatable", passive));
  options.push_back(flag_option("default-route", "Announce 0.0.0.0/0 and ::/0", default_route));
  options.push_back(flag_option("nexthop-compat",
                                "Keep the routes readable to BIRD 2, at a cost to each change of path",
                                nexthop_compat));
  options.push_back(number_option("multipath",
                                  "Share traffic among this many paths of equal cost; default: 1", 1,
                                  kMaxHops, rib.multipath));
  options.push_back(number_option("max-prefixes", "Refuse more than this many; default: 4000000", 1,
                                  UINT32_MAX, max_prefixes));
  options.push_back(flag_option("no-root-cause", "Ignore root causes, to see the bouncing that they prevent",
                                no_root_cause));
}

void Settings::check(CommonSettings& common) {
  rib.root_cause_notification = !no_root_cause;
  common.passive = passive;
  common.nexthop_compat = nexthop_compat;
  common.multipath = rib.multipath > 1;
  common.watches_kernel_routes = !passive.empty() || !redistribute.empty();
  if (!default_route) return;
  for (const Family family : kFamilies) common.announce.push_back({{.family = family}});
  common.announce = sorted_set(std::move(common.announce));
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
