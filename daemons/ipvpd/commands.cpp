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
      .field("own_prefixes", origins_.all().at(epoch()).count)
      .field("learned_prefixes", origins_.learned())
      .field("refused_prefixes", origins_.refused())
      .field("connections",
             std::ranges::count_if(peers_, [](const auto& entry) { return entry.second.is_connected; }))
      .field("drained", rib_.is_drained());
}

Report Speaker::paths_view() const {
  const auto name_of = [&](Epoch router) {
    return origins_.all().contains(router) ? to_string(origins_.all().at(router).id) : "?";
  };
  std::multimap<RouterId, Epoch> sorted;
  for (const auto& [key, origin] : origins_.all()) sorted.emplace(origin.id, key);
  Table table{"paths", {"origin", "prefixes", "best", "cost", "interface", "path"}};
  for (const auto& [id, key] : sorted) {
    const Rib::Route* route = rib_.find(key);
    for (const Rib::Path& path : route != nullptr ? std::span(route->offers) : std::span<const Rib::Path>()) {
      Words routers;
      for (const Waypoint& waypoint : path.waypoints)
        routers.push_back(fmt::format("{}#{}", name_of(waypoint.router), waypoint.sequence));
      table.add_row({to_string(id), origins_.all().at(key).count, route->via == path.peer, rib_.cost_of(path),
                     neighbors().port(peers_.at(path.peer).port)->name, routers});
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
