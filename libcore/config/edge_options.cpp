#include "libcore/config/edge_options.hpp"

#include "libcore/types/units.hpp"

namespace sb {
namespace {

// "SOURCE[,within=PREFIX][,except=PREFIX][,max-length=N]"; the prefixes may repeat.
Redistribution parse_redistribution(std::string_view text) {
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

}  // namespace

void EdgeOptions::add_to(Options& options) {
  options.push_back({"redistribute", "connected|static|kernel[,within=PREFIX][,except=PREFIX][,max-length=N]",
                     "Announce such routes of the main table; repeatable",
                     [this](auto text) { redistribute_.push_back(parse_redistribution(text)); },
                     Option::Kind::repeatable});
  options.push_back(list_option("passive", "GLOB",
                                "Announce these interfaces' networks, but do not speak there; repeatable",
                                passive_));
  options.push_back(flag_option("default-route", "Announce 0.0.0.0/0 and ::/0", default_route_));
  options.push_back(number_option("max-prefixes", "Refuse more than this many; default: 4000000", 1,
                                  UINT32_MAX, max_prefixes_));
}

void EdgeOptions::apply(EdgePolicy& policy) const {
  policy.redistribute = redistribute_;
  policy.passive = passive_;
  policy.max_prefixes = max_prefixes_;
  if (!default_route_) return;
  for (const Family family : kFamilies) policy.announce.push_back({{.family = family}});
  policy.announce = sorted_set(std::move(policy.announce));
}

}  // namespace sb
