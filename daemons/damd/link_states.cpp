#include "daemons/damd/link_states.hpp"

#include "daemons/damd/network_view.hpp"

namespace sb::dam {
namespace {

constexpr Duration kPassingAbsence = 1s;

std::shared_ptr<const Egress> egress_of(const pb::LinkState& state) {
  Egress egress{state.run(), unpack_prefixes(state.prefixes()).value(),
                static_cast<Creation>(state.creation()), static_cast<Repair>(state.repair())};
  if (!egress.prefixes.empty()) {
    egress.services.emplace_back().set_name("default");
    egress.services.insert(egress.services.end(), state.services().begin(), state.services().end());
  }
  return std::make_shared<const Egress>(std::move(egress));
}

bool have_same_links(const pb::LinkState& a, const pb::LinkState& b) {
  return std::ranges::equal(a.links(), b.links(), [](const auto& one, const auto& other) {
    return one.SerializeAsString() == other.SerializeAsString();
  });
}

}  // namespace

LinkStates::News LinkStates::learn(const pb::LinkState& state) {
  const RouterId router{state.router()};
  if (entries_.size() >= kMaxRouters && !entries_.contains(router)) return News::no_room;
  const auto [slot, added] = entries_.try_emplace(router);
  Entry& entry = slot->second;
  if (!added &&
      std::pair(state.run(), state.sequence()) <= std::pair(entry.state.run(), entry.state.sequence()))
    return News::none;
  News news = have_same_links(state, entry.state) ? News::refreshed : News::links_changed;
  if (added || state.run() != entry.state.run()) {
    news = News::new_run;
    entry.egress = egress_of(state);
  }
  entry.state = state;
  return news;
}

std::vector<RouterId> LinkStates::compare_with(const NetworkView& view, Instant now) {
  std::vector<RouterId> back;
  for (auto& [router, entry] : entries_) {
    if (!view.distance_to(router)) {
      entry.unreachable_since = std::min(entry.unreachable_since, now);
    } else if (std::exchange(entry.unreachable_since, kNever) < now - kPassingAbsence) {
      back.push_back(router);
    }
  }
  return back;
}

std::vector<RouterId> LinkStates::purge(Instant since) {
  std::vector<RouterId> gone;
  for (const auto& [router, entry] : entries_) {
    if (entry.unreachable_since <= since) gone.push_back(router);
  }
  for (const RouterId router : gone) entries_.erase(router);
  return gone;
}

Instant LinkStates::longest_unreachable() const {
  Instant since = kNever;
  for (const auto& [router, entry] : entries_) since = std::min(since, entry.unreachable_since);
  return since;
}

const LinkStates::Entry* LinkStates::find(RouterId router) const {
  const auto found = entries_.find(router);
  return found == entries_.end() ? nullptr : &found->second;
}

}  // namespace sb::dam
