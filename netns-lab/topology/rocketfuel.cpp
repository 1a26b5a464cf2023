#include <set>

#include "libcore/types/units.hpp"
#include "netns-lab/topology/formats.hpp"

namespace sb::lab {
namespace {

// Calls back with the blank-separated words of each line that has any.
void for_each_record(const TextFile& file, const std::function<void(const Words&)>& handle) {
  size_t line = 0;
  for (const std::string_view text : split(file.text, '\n')) {
    at_line(
        file, [&] { return line; },
        [&] {
          ++line;
          if (const Words words = split_words(text); !words.empty()) handle(words);
        });
  }
}

// The files write a space as a plus sign.
std::string place_name(std::string_view text) {
  std::string name(text.starts_with('@') ? text.substr(1) : text);
  std::ranges::replace(name, '+', ' ');
  return name;
}

bool names_place(const Words& places, const std::string& place) {
  return std::ranges::any_of(
      places, [&](const std::string& each) { return lower(place_name(each)) == lower(place); });
}

void link_mentions(const std::vector<std::pair<NodeId, std::string>>& mentions,
                   const std::set<std::string>& declared, Builder& builder) {
  std::set<std::pair<NodeId, NodeId>> links;  // Both ends list a link.
  size_t dangling = 0;
  for (const auto& [node, uid] : mentions) {
    const auto other = builder.find(uid);
    if (other && links.emplace(std::minmax(node, *other)).second) builder.add_link(node, *other);
    if (!declared.contains(uid)) ++dangling;
  }
  if (dangling != 0)
    builder.note(fmt::format("dropped {} link(s) to routers that the map does not list", dangling));
}

using Arcs = std::vector<std::tuple<std::string, std::string, double>>;

Arcs read_arcs(const TextFile& file) {
  Arcs arcs;
  for_each_record(file, [&](const Words& line) {
    // Names hold commas, as in "San+Jose,+CA4062", but one that no plus sign follows separates fields.
    Words words;
    for (const std::string& word : line) {
      words.emplace_back();
      for (size_t i = 0; i < word.size(); ++i) {
        if ((word[i] == ',' && word[i + 1] != '+' && line.size() < 3) ||
            (word[i] == ',' && i + 1 == word.size())) {
          words.emplace_back();
        } else {
          words.back() += word[i];
        }
      }
    }
    std::erase(words, "");
    const auto number = words.size() == 3 ? to_number(words[2]) : std::nullopt;
    if (!number && words.size() == 3 && arcs.empty() && std::ranges::none_of(words[2], isdigit))
      return;  // A header row.
    if (!number || *number < 0) throw Error("write two routers and a number, such as: Paris1 Lyon2 2.5");
    arcs.emplace_back(words[0], words[1], *number);
  });
  return arcs;
}

}  // namespace

// uid @place [+] [bb] (count) [&external count] -> <neighbour>... {-external}... =name[!] rN
void read_cch(const TextFile& file, const LoadOptions& options, Builder& builder) {
  std::set<std::string> declared;
  std::set<std::string> places;
  std::vector<std::pair<NodeId, std::string>> mentions;
  for_each_record(file, [&](const Words& words) {
    if (words.front().starts_with('-') && to_number(words.front())) return;  // A router of another network.
    if (words.size() < 2 || !words[1].starts_with('@'))
      throw Error("write a router as: uid @place (count) -> <neighbour>...");
    const std::string uid = std::to_string(parse_integer(words.front(), 0, UINT64_MAX));
    const std::string place = place_name(words[1]);
    if (!declared.insert(uid).second) throw Error("router {} is declared twice", uid);
    places.insert(place);
    if (names_place(options.without_locations, place) ||
        !(options.locations.empty() || names_place(options.locations, place)))
      return;
    const NodeId node = builder.add_node(uid, place, std::nullopt, uid);
    for (const std::string& word : words) {
      if (!word.starts_with('<')) continue;
      if (!word.ends_with('>')) throw Error("{} should be a neighbour, such as <12>", quote(word));
      mentions.emplace_back(node,
                            std::to_string(parse_integer(word.substr(1, word.size() - 2), 0, UINT64_MAX)));
    }
  });
  for (const std::string& wanted : options.locations) {
    const Words known(places.begin(), places.end());
    if (!names_place(known, place_name(wanted)))
      throw Error("no router is at {}{}", quote(wanted), suggestion(place_name(wanted), known));
  }

  at_line(file, [] { return size_t{1}; }, [&] { link_mentions(mentions, declared, builder); });
}

// Each direction of a link has a line of its own.
void read_weights(const TextFile& file, const TextFile* latencies, Builder& builder) {
  std::map<std::pair<std::string, std::string>, double> milliseconds;
  for (const auto& [from, to, latency] : latencies != nullptr ? read_arcs(*latencies) : Arcs())
    milliseconds[{from, to}] = latency;
  const Arcs arcs = read_arcs(file);
  at_line(
      file, [] { return size_t{1}; },
      [&] {
        for (const auto& [from, to, weight] : arcs) {
          Builder::Attributes attributes;
          if (latencies != &file) attributes.weights = {weight};
          const auto latency = milliseconds.find({from, to});
          if (latency != milliseconds.end())
            attributes.delay = parse_duration(fmt::format("{:f}ms", latency->second));
          const NodeId source = builder.find_or_add(from);
          builder.add_arc(source, builder.find_or_add(to), attributes);
        }
      });
}

}  // namespace sb::lab
