#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "libcore/topology/link.hpp"

namespace sb::topology {

// The positions of the two reports of one link. The first is from the lower router.
struct TwoWay {
  size_t from_a = 0;
  size_t from_b = 0;

  bool operator==(const TwoWay&) const = default;
};

// The two-way check: the links that both ends report, with the same ports. A router that has died thus loses
// its links by its neighbours' word. `name_of` gives the LinkName of a report.
//
// The links are in the order of their names, so routers that know the same break ties alike, whichever link
// came up first. Of reports with one name only the first counts, and no link joins a router to itself.
template <typename Reports, typename NameOf = std::identity>
std::vector<TwoWay> two_way_links(const Reports& reports, NameOf name_of = {}) {
  using Name = std::remove_cvref_t<std::invoke_result_t<NameOf, decltype(*reports.begin())>>;
  using Entry = std::pair<Name, size_t>;  // The name is as the lower router gives it.
  std::vector<Entry> from_lower;
  std::vector<Entry> from_higher;
  from_lower.reserve(reports.size() / 2);
  from_higher.reserve(reports.size() / 2);
  size_t position = 0;
  for (const auto& report : reports) {
    const Name& name = std::invoke(name_of, report);
    if (name.from < name.to) from_lower.emplace_back(name, position);
    if (name.to < name.from) from_higher.emplace_back(name.reversed(), position);
    ++position;
  }
  std::ranges::sort(from_lower);
  std::ranges::sort(from_higher);

  std::vector<TwoWay> links;
  links.reserve(from_lower.size());
  auto back = from_higher.begin();
  for (const auto& [name, from_a] : from_lower) {
    while (back != from_higher.end() && back->first < name) ++back;
    if (back != from_higher.end() && back->first == name) links.push_back({from_a, back->second});
    while (back != from_higher.end() && back->first == name) ++back;
  }
  return links;
}

}  // namespace sb::topology
