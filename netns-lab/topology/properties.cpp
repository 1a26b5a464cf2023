// What the attributes of the Topology Zoo, NetworkX and their like mean.
#include <cmath>

#include "libcore/types/units.hpp"
#include "listed/id_attributes.hpp"
#include "netns-lab/topology/formats.hpp"

namespace sb::lab {
namespace {

using Names = std::initializer_list<const char*>;

// The first of the properties that has a value.
const Properties::value_type* first_of(const Properties& properties, Names names) {
  for (const char* name : names) {
    const auto found = properties.find(name);
    if (found == properties.end()) continue;
    const std::string value = lower(trim(found->second));
    if (!value.empty() && value != "none" && value != "nan" && value != "null") return &*found;
  }
  return nullptr;
}

std::optional<double> number_of(const Properties& properties, Names names) {
  const auto* property = first_of(properties, names);
  if (property == nullptr) return std::nullopt;
  if (const auto number = to_number(property->second)) return number;
  throw Error("{} is {}, which is not a number; write one such as 2.5", property->first,
              quote(property->second));
}

Rate bandwidth_of(const Properties& properties) {
  const auto* property = first_of(properties, {"linkspeedraw", "bandwidth", "speed"});
  if (property != nullptr) {
    const auto bits = to_number(property->second);
    if (bits && (*bits < 0 || *bits >= 1e18))
      throw Error("the speed {} is out of range", quote(property->second));
    return bits ? Rate{static_cast<uint64_t>(std::llround(*bits))} : parse_rate(property->second);
  }
  // The Zoo's LinkSpeed is sometimes a range or a remark, and then stands for no one rate.
  const auto* speed = first_of(properties, {"linkspeed"});
  const auto* unit = first_of(properties, {"linkspeedunits"});
  if (speed == nullptr || unit == nullptr || to_number(speed->second).value_or(0) <= 0) return {};
  return parse_rate(speed->second + unit->second);
}

std::optional<Duration> delay_of(const Properties& properties) {
  const auto* property = first_of(properties, {"delay", "latency"});
  if (property == nullptr) return std::nullopt;
  const auto milliseconds = to_number(property->second);
  return parse_duration(milliseconds ? fmt::format("{:f}ms", *milliseconds) : property->second);
}

}  // namespace

void add_described_node(Builder& builder, const std::string& key, const Properties& properties) {
  const auto latitude = number_of(properties, {"latitude", "lat"});
  const auto longitude = number_of(properties, {"longitude", "lon", "lng"});
  auto label = properties.find("label");
  if (label == properties.end()) label = properties.find("name");
  const NodeId node = builder.add_node(
      key, label != properties.end() ? label->second : key,
      latitude && longitude ? std::optional(Coordinates{*latitude, *longitude}) : std::nullopt);
  if (const auto* id = first_of(properties, listed::kIdAttributes)) builder.set_id(node, id->second);
}

Builder::Attributes link_attributes(const Properties& properties) {
  Builder::Attributes attributes{bandwidth_of(properties), delay_of(properties)};
  if (const auto weight = number_of(properties, {"cost", "weight", "metric"})) attributes.weights = {*weight};
  return attributes;
}

}  // namespace sb::lab
