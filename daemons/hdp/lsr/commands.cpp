// What an operator can ask of an agent.
#include "daemons/hdp/common/findings.hpp"
#include "daemons/hdp/lsr/agent.hpp"
#include "libcore/types/units.hpp"

namespace sb::hdp {
namespace {

constexpr Duration kInquiryTime = 3s;

std::string_view state_of(const Paths& paths, const Paths::Path& path) {
  if (!path.is_stored) return "pending";
  if (std::ranges::none_of(path.legs, [&](const Leg& leg) { return leg.alarm == 0 && paths.is_usable(leg); }))
    return "down";
  return path.request().is_protected() && path.sound_legs() < 2 ? "unprotected" : "up";
}

Words route_of(const Paths::Path& path, size_t leg) {
  if (leg >= path.legs.size() || path.legs[leg].alarm != 0) return {};
  return {path.legs[leg].outcome.routers().begin(), path.legs[leg].outcome.routers().end()};
}

Completions path_names(const Paths& paths) {
  Completions names;
  for (const auto& [name, path] : paths.all()) names.push_back({name, "To " + path.request().destination()});
  return names;
}

}  // namespace

Table paths_table() {
  return {"lsps",
          {"name", "to", "bandwidth_bps", "priority", "state", "delay_ms", "route", "standby", "prefixes",
           "max_delay_ms", "avoid", "reason"}};
}

void add_path_row(Table& table, const Paths& paths, const Paths::Path& path) {
  Words prefixes;
  for (const Prefix& prefix : paths.carried_by(path)) prefixes.push_back(to_string(prefix));
  const pb::Request& request = path.request();
  Words avoided;
  for (const pb::Avoid& avoid : request.avoid()) avoided.push_back(describe(avoid));
  table.add_row({request.name(), request.destination(), request.rate(), request.priority(),
                 state_of(paths, path),
                 path.legs.empty() ? Value() : microseconds_in_ms(path.legs.front().outcome.delay()),
                 route_of(path, 0), route_of(path, 1), prefixes,
                 request.max_delay() == 0 ? Value() : microseconds_in_ms(request.max_delay()), avoided,
                 path.trouble.empty() ? Value() : path.trouble});
}

void Agent::add_commands(std::vector<Command>& commands) {
  const auto add = [&](std::string_view syntax, std::string_view help,
                       const std::function<void(const Call&)>& run) {
    commands.push_back(
        {syntax, help,
         [this, run](const Call& call) {
           run(call);
           settle(call.now);
           return Report();
         },
         [this](const Words& given) { return given.empty() ? path_names(paths_) : Completions(); }});
  };
  add("lsp create NAME to ID bandwidth RATE [priority N] [max-delay DURATION] [avoid LINK]... [prefix "
      "PREFIX]... [protected]",
      "Reserve a path, for the destination's prefixes or for those given",
      [this](const Call& call) { create(call); });
  commands.back().complete = {};
  add("lsp resize NAME bandwidth RATE", "Change a path's rate, without a break", [this](const Call& call) {
    const std::string& name = changeable(call.arguments[0], false).request().name();
    const uint64_t rate = parse_path_rate(call.arguments[1]);
    paths_.replace(name, rate, defer_reply(), call.now);
  });
  add("lsp reoptimize NAME", "Move a path to the best route that there is now, without a break",
      [this](const Call& call) {
        const pb::Request& request = changeable(call.arguments[0], true).request();
        paths_.replace(request.name(), request.rate(), defer_reply(), call.now);
      });
  add("lsp delete NAME", "Tear a path down", [this](const Call& call) {
    if (named(call.arguments[0]).is_declared) changeable(call.arguments[0], false);
    paths_.remove(call.arguments[0], defer_reply());
  });
  add("show lsp NAME", "A path's state and counters, from each of its brokers and routers",
      [this](const Call& call) { inquire(named(call.arguments[0]), call.now); });
  commands.push_back({"show lsps", "The paths that start here", [this](const Call&) {
                        Table table = paths_table();
                        for (const auto& [name, path] : paths_.all()) add_path_row(table, paths_, path);
                        return Report{table};
                      }});
  commands.push_back({"show links", "Outgoing links, and what is reserved on them",
                      [this](const Call&) { return Report{links_table()}; }});
  commands.push_back({"show reservations", "The paths that start, pass or end here",
                      [this](const Call&) { return Report{reservations_table()}; }});
}

void Agent::add_status(Table& status) const {
  add_parent_status(status, "broker");
  status.field("links", links_.all().size()).field("lsps", paths_.all().size());
  status.field("reservations", reservations_.all().size());
}

void Agent::explain_route(const Prefix& /*prefix*/, GroupId group, Table& route) const {
  for (const auto& [name, path] : paths_.all()) {
    if (path.group() == group) route.field("lsp", name).field("limit_bps", path.request().rate());
  }
}

const Paths::Path& Agent::named(const std::string& name) const {
  if (const Paths::Path* path = paths_.find(name)) return *path;
  throw Error("no path {} starts here; see 'show lsps'", quote(name));
}

const Paths::Path& Agent::changeable(const std::string& name, bool even_if_declared) const {
  const Paths::Path& path = named(name);
  if (path.is_declared && !even_if_declared)
    throw Error("path {} is declared in the settings; change it there, and reload", quote(name));
  if (path.job && path.job->ticket)
    throw Error("path {} is being changed; wait for that to end", quote(name));
  return path;
}

void Agent::create(const Call& call) {
  pb::Specification specification = parse_specification(call.arguments);
  check_specification(specification, id());
  const std::string& name = specification.request().name();
  if (paths_.find(name) != nullptr)
    throw Error("path {} exists already; choose another name, or use 'lsp resize'", quote(name));
  if (fib().groups.size() >= max_groups_)
    throw Error("{} paths carry prefixes from here already; raise --max-labels", max_groups_);
  paths_.create(std::move(specification), defer_reply(), call.now);
}

// Until the brokers say more, each leg has what this router knows.
void Agent::inquire(const Paths::Path& path, Instant now) {
  if (inquiries_.size() >= kMaxProbes) throw Error("too many inquiries are under way; try again in a moment");
  const uint64_t token = new_ids(2);
  Inquiry& inquiry = inquiries_[token] = {defer_reply(), now + kInquiryTime, paths_table()};
  add_path_row(inquiry.path, paths_, path);
  for (const Leg& leg : path.legs) {
    const Reservations::Reservation& head = *reservations_.newest(leg.id);
    pb::Message message;
    message.mutable_inquiry()->set_segment(head.parent);
    message.mutable_inquiry()->set_token(token + inquiry.legs.size());
    send_up(message);
    pb::Findings& findings = inquiry.legs.emplace_back();
    pb::Findings::Row& broker = *findings.add_rows();
    broker.set_node(Id(parent_of(id())));
    broker.set_state("silent");
    *findings.add_rows() = row_of(head);
  }
  inquiry.waiting = inquiry.legs.size();
  if (inquiry.waiting == 0 || !has_parent()) conclude(token);
}

void Agent::handle_findings(const pb::Findings& findings) {
  const auto after = inquiries_.upper_bound(findings.token());
  if (after == inquiries_.begin()) return;
  auto& [token, inquiry] = *std::prev(after);
  if (findings.token() - token >= inquiry.legs.size()) return;
  inquiry.legs[findings.token() - token] = findings;
  if (--inquiry.waiting == 0) conclude(token);
}

void Agent::conclude(uint64_t token) {
  const Inquiry inquiry = std::move(inquiries_.extract(token).mapped());
  Table segments = segments_table();
  for (size_t i = 0; i < inquiry.legs.size(); ++i)
    add_segment_rows(segments, i == 0 ? "primary" : "standby", inquiry.legs[i]);
  answer(inquiry.ticket, {.report = {inquiry.path, segments}});
}

void Agent::handle_probe(const pb::Inquiry& probe) {
  pb::Message message;
  message.mutable_findings()->set_token(probe.token());
  if (const auto found = reservations_.all().find(probe.segment()); found != reservations_.all().end())
    *message.mutable_findings()->add_rows() = row_of(found->second);
  send_up(message);
}

pb::Findings::Row Agent::row_of(const Reservations::Reservation& reservation) const {
  const auto hop = reservations_.hop(reservation);
  pb::Findings::Row row =
      reservation.row(id(), hop && fib().liveness(hop->via) != Liveness::down ? "up" : "link-down");
  row.set_delay(reservations_.outcome(reservation).value_or(pb::Outcome()).delay());
  std::optional<Policed> traffic;
  const Paths::Path* path = paths_.owner_of(reservation.leg);
  if (host_ != nullptr && !reservation.is_head()) {
    if (const auto passed = host_->label_traffic(reservation.entry.label)) traffic = {*passed};
  } else if (host_ != nullptr && path != nullptr && !path->legs.empty() &&
             path->legs.front().id == reservation.leg) {
    traffic = host_->group_traffic(path->group());
  }
  if (!traffic) return row;
  row.set_has_counters(true);
  row.set_packets(traffic->passed.packets);
  row.set_bytes(traffic->passed.bytes);
  row.set_dropped(traffic->dropped);
  return row;
}

Table Agent::links_table() const {
  Table table{"links",
              {"interface", "to", "state", "cost", "delay_ms", "bandwidth_bps", "reserved_bps", "lsps"}};
  for (const auto& [name, link] : links_.all()) {
    const auto port = reservations_.ports().find(name.port);
    const bool is_used = port != reservations_.ports().end();
    table.add_row({name.port, name.to, link.is_up() ? "up" : "restarting", link.cost,
                   microseconds_in_ms(link.delay), link.capacity, is_used ? port->second.reserved() : 0,
                   is_used ? port->second.paths() : 0});
  }
  return table;
}

Table Agent::reservations_table() const {
  std::map<int64_t, const Reservations::Reservation*> sorted;
  for (const auto& [segment, reservation] : reservations_.all()) sorted[reservation.serial] = &reservation;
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
