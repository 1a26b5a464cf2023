// The Speaker's own commands.
#include "daemons/ipvpd/speaker.hpp"
#include "libcore/types/units.hpp"

namespace sb::ipvp {

void Speaker::add_commands(std::vector<Command>& commands) {
  const auto drain = [this](bool drained) {
    return [this, drained](const Call& call) {
      rib_.set_drained(drained);
      exchange_soon(call.now);
      return Report();
    };
  };
  commands.push_back({"show paths", "Each peer's path to each origin, and which is chosen",
                      [this](const Call&) { return paths_view(); }});
  commands.push_back({"show sessions", "Peers, and whether they are reached through a reflector",
                      [this](const Call&) { return sessions_view(); }});
  commands.push_back(
      {"drain", "Move transit traffic off this router, where there is another way", drain(true)});
  commands.push_back({"undrain", "Let it return", drain(false)});
}

void Speaker::add_status(Table& status) const {
  status.field("origins", rib_.routes().size())
      .field("own_prefixes", edge_.own_prefixes().size())
      .field("learned_prefixes", edge_.learned_prefixes())
      .field("refused_prefixes", edge_.refused_prefixes())
      .field("connections",
             std::ranges::count_if(peers_, [](const auto& entry) { return entry.second.is_connected; }))
      .field("drained", rib_.is_drained());
}

void Speaker::explain_route(const Prefix& /*prefix*/, GroupId group, Table& route) const {
  const Epoch origin = epoch_of(edge_.origin_of(group).value());
  const Rib::Route* known = rib_.find(origin);
  if (known == nullptr || !known->via) return;
  const auto best = std::ranges::find(known->offers, *known->via, &Rib::Path::peer);
  if (best == known->offers.end()) return;
  route.field("origin", to_string(origins_.all().at(origin).id))
      .field("path", path_words(*best))
      .field("cost", rib_.cost_of(*best))
      .field("chosen_because",
             fmt::format("of {} loop-free path(s) on offer, it is best by cost, then by hops",
                         known->offers.size()));
}

Words Speaker::path_words(const Rib::Path& path) const {
  Words routers;
  for (const Waypoint& waypoint : path.waypoints) {
    const auto origin = origins_.all().find(waypoint.router);
    routers.push_back(fmt::format(
        "{}#{}", origin != origins_.all().end() ? to_string(origin->second.id) : "?", waypoint.sequence));
  }
  return routers;
}

Report Speaker::paths_view() const {
  std::multimap<RouterId, Epoch> sorted;
  for (const auto& [key, origin] : origins_.all()) sorted.emplace(origin.id, key);
  Table table{"paths", {"origin", "prefixes", "best", "cost", "interface", "path"}};
  for (const auto& [id, key] : sorted) {
    const Rib::Route* route = rib_.find(key);
    for (const Rib::Path& path : route != nullptr ? std::span(route->offers) : std::span<const Rib::Path>()) {
      table.add_row({to_string(id), edge_.announcements_of(origin_id(key)).size(), route->via == path.peer,
                     rib_.cost_of(path), neighbors().port(peers_.at(path.peer).port)->name,
                     path_words(path)});
    }
  }
  return {table};
}

Report Speaker::sessions_view() const {
  Table table{"sessions",
              {"router_id", "interface", "address", "state", "carried", "hold_time_s", "waiting_origins"}};
  for (const auto& [id, peer] : peers_) {
    const bool established =
        peer.carrier && peer.epoch != Epoch{} && peer.ask_at == kNever && peer.is_listening;
    table.add_row({to_string(peer.id), neighbors().port(peer.port)->name,
                   peer.address ? to_string(*peer.address) : Value(),
                   established ? "established" : "connecting",
                   peer.carrier == peer.connection ? "direct" : "reflected", in_seconds(peer.hold_time),
                   peer.unsent.size()});
  }
  return {table};
}

}  // namespace sb::ipvp
