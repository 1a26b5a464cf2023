#include "daemons/hdp/lsr/settings.hpp"

#include <fnmatch.h>

#include <set>

#include "libcore/types/units.hpp"

namespace sb::hdp {
namespace {

constexpr Duration kDefaultDelay = 1ms;

Duration parse_bounded(std::string_view text, Duration least, Duration most) {
  const Duration duration = parse_duration(text);
  if (duration < least || duration > most)
    throw Error("{} is out of range; choose from {} to {}", quote(text), to_string(least), to_string(most));
  return duration;
}

pb::Avoid parse_avoid(std::string_view text) {
  const auto [node, port] = split_once(text, ':');
  const auto [first, second] = split_once(node, '-');
  const bool is_pair = first != node;
  if (first.empty() || !is_id(first) || !is_id(second) || is_pair == second.empty() ||
      (node != text && (is_pair || !is_name(port)))) {
    throw Error(
        "{} names nothing to avoid; write a link as 2.1.3-2.1.4 or 2.1.3:eth1, or a router or domain as 2.1",
        quote(text));
  }
  pb::Avoid avoid;
  avoid.set_node(Id(first));
  avoid.set_other(Id(second));
  avoid.set_port(std::string(port));
  return avoid;
}

// The settings of a path, which the file and the shell share.
class SpecificationReader {
 public:
  Attributes attributes() {
    pb::Request& request = *specification_.mutable_request();
    request.set_priority(kLowestPriority);
    return {{"to", [&](auto text) { request.set_destination(parse_id(text)); }},
            {"bandwidth", [&](auto text) { request.set_rate(parse_path_rate(text)); }},
            {"priority",
             [&](auto text) {
               request.set_priority(static_cast<uint32_t>(parse_integer(text, 0, kLowestPriority)));
             }},
            {"max-delay",
             [&](auto text) {
               request.set_max_delay(static_cast<uint64_t>(parse_bounded(text, 1us, 1h) / 1us));
             }},
            {"avoid", [&](auto text) { *request.add_avoid() = parse_avoid(text); }},
            {"prefix", [this](auto text) { prefixes_.push_back(parse_prefix(text)); }},
            {"protected", [&](auto text) {
               constexpr std::array<std::string_view, 4> kAnswers{"true", "yes", "false", "no"};
               request.set_is_protected(text.empty() || parse_choice(text, kAnswers) < 2);
             }}};
  }

  pb::Specification finish(const std::string& name) {
    pb::Request& request = *specification_.mutable_request();
    if (!is_name(name))
      throw Error("{} cannot name a path; use up to {} bytes of printable text", quote(name), kMaxNameSize);
    if (request.destination().empty() || request.rate() == 0)
      throw Error("path {} needs a router and a rate, as in to=2.1.3,bandwidth=10M", quote(name));
    if (static_cast<size_t>(request.avoid_size()) > kMaxAvoided)
      throw Error("path {} avoids more than {} things; avoid whole domains", quote(name), kMaxAvoided);
    request.set_name(name);
    request.set_wants_prefixes(prefixes_.empty());
    specification_.set_prefixes(pack_prefixes(sorted_set(prefixes_)));
    return specification_;
  }

 private:
  pb::Specification specification_;
  std::vector<Prefix> prefixes_;
};

}  // namespace

uint64_t parse_path_rate(std::string_view text) {
  const uint64_t rate = raw(parse_rate(text));
  if (rate > kMaxRate)
    throw Error("{} is out of range; choose up to {}", quote(text), to_string(Rate{kMaxRate}));
  return rate;
}

pb::Specification parse_specification(std::string_view text) {
  SpecificationReader reader;
  return reader.finish(parse_attributes(text, reader.attributes()));
}

pb::Specification parse_specification(const Words& arguments) {
  SpecificationReader reader;
  const Attributes attributes = reader.attributes();
  attributes[0].second(arguments.at(1));
  attributes[1].second(arguments.at(2));
  for (size_t i = 3; i < arguments.size(); ++i) {
    const auto& [keyword, set] = *std::ranges::find(attributes, arguments[i], &Attributes::value_type::first);
    set(keyword == "protected" ? "" : arguments.at(++i));
  }
  return reader.finish(arguments.at(0));
}

void check_specification(const pb::Specification& specification, const Id& source) {
  const pb::Request& request = specification.request();
  const Id& destination = request.destination();
  if (is_within(source, destination) || is_within(destination, source))
    throw Error("path {} cannot lead to {} from {}; name another router", quote(request.name()), destination,
                source);
  for (const pb::Avoid& avoid : request.avoid()) {
    if (avoid.other().empty() && avoid.port().empty() &&
        (is_within(source, avoid.node()) || is_within(destination, avoid.node()))) {
      throw Error("path {} cannot avoid {}, where it starts or ends; avoid links there",
                  quote(request.name()), avoid.node());
    }
  }
}

std::string describe(const pb::Avoid& avoid) {
  if (!avoid.port().empty()) return avoid.node() + ":" + avoid.port();
  return avoid.other().empty() ? avoid.node() : avoid.node() + "-" + avoid.other();
}

void AgentSettings::add_to(Options& options) {
  node.add_to(options, "broker");
  options.push_back(
      {"lsp",
       "NAME,to=ID,bandwidth=RATE[,priority=N][,max-delay=DURATION][,avoid=LINK][,prefix=PREFIX][,protected]",
       "Keep a path from this router; repeatable",
       [this](auto text) { declared.push_back(parse_specification(text)); }, Option::Kind::repeatable});
  options.push_back({"default-bandwidth", "RATE", "Of an --interface that gives none; default: 1G",
                     [this](auto text) { default_bandwidth = Rate{parse_path_rate(text)}; }});
  options.push_back(
      {"link-delay", "GLOB=DURATION", "Of the links on these interfaces; repeatable; default: 1ms",
       [this](auto text) {
         const auto [glob, delay] = split_once(text, '=');
         if (delay.empty()) throw Error("write interfaces and a delay, such as 'eth*=2ms'");
         delays.emplace_back(trim(glob), parse_bounded(delay, {}, std::chrono::microseconds(kMaxLinkDelay)));
       },
       Option::Kind::repeatable});
  options.push_back({"burst", "DURATION", "How much of a path's rate may enter at once; default: 250ms",
                     [this](auto text) { burst = parse_bounded(text, 100us, 10s); }});
}

void AgentSettings::check(const CommonSettings& common) const {
  node.check(common, "2.1.3");
  if (node.id->empty()) throw Error("only a broker can be root; give the router an --id such as 2.1.3");
  if (node.parents.empty()) throw Error("no broker is named; add --broker, such as --broker 192.0.2.1:4740");
  if (common.announce.size() > kMaxPrefixes)
    throw Error("a router can announce {} prefixes; give further ones to the paths that lead here",
                kMaxPrefixes);
  std::set<std::string> names;
  for (const pb::Specification& specification : declared) {
    check_specification(specification, *node.id);
    if (!names.insert(specification.request().name()).second)
      throw Error("path {} is declared twice; rename one", quote(specification.request().name()));
  }
}

uint64_t AgentSettings::capacity_of(const Port& port) const {
  return std::min(raw(port.bandwidth == Rate{} ? default_bandwidth : port.bandwidth), kMaxRate);
}

uint32_t AgentSettings::delay_of(const Port& port) const {
  const auto rule = std::ranges::find_if(
      delays, [&](const auto& each) { return fnmatch(each.first.c_str(), port.name.c_str(), 0) == 0; });
  return static_cast<uint32_t>(
      std::max<int64_t>((rule == delays.end() ? kDefaultDelay : rule->second) / 1us, 1));
}

}  // namespace sb::hdp
