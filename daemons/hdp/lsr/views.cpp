#include "daemons/hdp/lsr/views.hpp"

#include "daemons/hdp/common/findings.hpp"

namespace sb::hdp {
namespace {

Words routers_on(const Path& path, size_t leg) {
  if (leg >= path.legs.size() || path.legs[leg].alarm != 0) return {};
  return {path.legs[leg].outcome.routers().begin(), path.legs[leg].outcome.routers().end()};
}

Table empty_paths_table() {
  return {"lsps",
          {"name", "to", "bandwidth_bps", "priority", "state", "delay_ms", "route", "standby", "prefixes",
           "max_delay_ms", "avoid", "reason"}};
}

void add_path_row(Table& table, const PathStore& paths, const Path& path) {
  Words prefixes;
  for (const Prefix& prefix : paths.carried_by(path)) prefixes.push_back(to_string(prefix));
  const pb::Request& request = path.request();
  Words avoided;
  for (const pb::Avoid& avoid : request.avoid()) avoided.push_back(describe(avoid));
  table.add_row({request.name(), request.destination(), request.rate(), request.priority(),
                 paths.state_of(path),
                 path.legs.empty() ? Value() : microseconds_in_ms(path.legs.front().outcome.delay()),
                 routers_on(path, 0), routers_on(path, 1), prefixes,
                 request.max_delay() == 0 ? Value() : microseconds_in_ms(request.max_delay()), avoided,
                 path.trouble.empty() ? Value() : path.trouble});
}

}  // namespace

Table paths_table(const PathStore& paths) {
  Table table = empty_paths_table();
  for (const auto& [name, path] : paths.all()) add_path_row(table, paths, path);
  return table;
}

Table paths_table(const PathStore& paths, const Path& path) {
  Table table = empty_paths_table();
  add_path_row(table, paths, path);
  return table;
}

Table links_table(const Links& links, const Reservations& reservations) {
  Table table{"links",
              {"interface", "to", "state", "cost", "delay_ms", "bandwidth_bps", "reserved_bps", "lsps"}};
  for (const auto& [name, link] : links.all()) {
    const auto port = reservations.ports().find(name.port);
    const bool is_used = port != reservations.ports().end();
    table.add_row({name.port, name.to, link.is_up() ? "up" : "restarting", link.properties.cost,
                   microseconds_in_ms(link.delay), link.capacity(), is_used ? port->second.reserved() : 0,
                   is_used ? port->second.paths() : 0});
  }
  return table;
}

Table reservations_table(const Reservations& reservations) {
  std::map<int64_t, const Reservations::Reservation*> sorted;
  for (const auto& [segment, reservation] : reservations.all()) sorted[reservation.serial] = &reservation;
  Table table{
      "reservations",
      {"source", "name", "to", "bandwidth_bps", "priority", "in_label", "interface", "via", "out_label"}};
  for (const auto& [serial, each] : sorted) {
    const pb::Request request = each->order().request();
    const auto unless_tail = [is_tail = each->is_tail()](const Value& value) {
      return is_tail ? Value() : value;
    };
    table.add_row({request.source(), request.name(), request.destination(), request.rate(),
                   request.priority(), each->is_head() ? Value() : raw(each->entry.label),
                   unless_tail(each->exit.link.port), unless_tail(each->exit.link.to),
                   unless_tail(raw(each->exit.label))});
  }
  return table;
}

}  // namespace sb::hdp
