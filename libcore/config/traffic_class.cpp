#include "libcore/config/traffic_class.hpp"

#include <algorithm>
#include <memory>

#include "libcore/types/address.hpp"
#include "libcore/types/units.hpp"

namespace sb {

using topology::TrafficClass;

namespace {

topology::Constraint::Ends parse_ends(std::string_view text) {
  const auto [a, b] = split_once(text, '-');
  if (b.empty())
    throw Error("{} is not a link; write two router ids, such as 10.0.0.1-10.0.0.2", quote(text));
  return std::minmax(parse_router_id(a), parse_router_id(b));
}

}  // namespace

TrafficClass parse_traffic_class(std::string_view text) {
  TrafficClass result;
  topology::Constraint& constraint = result.constraint;
  result.name = parse_attributes(
      text,
      {{"dscp", [&](auto value) { result.dscps.push_back(static_cast<Dscp>(parse_integer(value, 0, 63))); }},
       {"link", [&](auto value) { constraint.only.push_back(parse_ends(value)); }},
       {"avoid", [&](auto value) { constraint.avoid.push_back(parse_ends(value)); }},
       {"min-bandwidth", [&](auto value) { constraint.min_bandwidth = parse_rate(value); }}});
  if (result.dscps.empty())
    throw Error("class {} has no DSCP value; add one, such as ,dscp=46", quote(result.name));
  return result;
}

Option class_option(std::string help, std::function<void(const TrafficClass&)> add) {
  const auto earlier = std::make_shared<std::vector<TrafficClass>>();
  return {"class", "NAME,dscp=N[,link=ID-ID][,avoid=ID-ID][,min-bandwidth=RATE]", std::move(help),
          [earlier, add = std::move(add)](std::string_view text) {
            TrafficClass added = parse_traffic_class(text);
            for (const TrafficClass& other : *earlier) {
              const auto shared = std::ranges::find_first_of(added.dscps, other.dscps);
              if (shared != added.dscps.end())
                throw Error("DSCP {} is in class {} already; give it to one class", raw(*shared),
                            quote(other.name));
            }
            add(earlier->emplace_back(std::move(added)));
          },
          Option::Kind::repeatable};
}

}  // namespace sb
