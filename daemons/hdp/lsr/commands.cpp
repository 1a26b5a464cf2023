// What an operator can ask of an agent.
#include "daemons/hdp/common/findings.hpp"
#include "daemons/hdp/lsr/agent.hpp"
#include "daemons/hdp/lsr/views.hpp"
#include "libcore/types/units.hpp"

namespace sb::hdp {
namespace {

constexpr Duration kInquiryTime = 3s;

Completions path_names(const PathStore& paths) {
  Completions names;
  for (const auto& [name, path] : paths.all()) names.push_back({name, "To " + path.request().destination()});
  return names;
}

}  // namespace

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
         [this](const Words& given) { return given.empty() ? path_names(paths_.store()) : Completions(); }});
  };
  add("lsp create NAME to ID bandwidth RATE [priority N] [max-delay DURATION] [avoid LINK]... [prefix "
      "PREFIX]... [protected]",
      "Reserve a path, for the destination's prefixes or for those given",
      [this](const Call& call) { create(call); });
  commands.back().complete = {};
  add("lsp resize NAME bandwidth RATE", "Change a path's rate, without a break", [this](const Call& call) {
    const Path& path = changeable(call.arguments[0], false);
    const uint64_t rate = parse_path_rate(call.arguments[1]);
    paths_.replace(path, rate, defer_reply(), call.now);
  });
  add("lsp reoptimize NAME", "Move a path to the best route that there is now, without a break",
      [this](const Call& call) {
        const Path& path = changeable(call.arguments[0], true);
        paths_.replace(path, path.request().rate(), defer_reply(), call.now);
      });
  add("lsp delete NAME", "Tear a path down", [this](const Call& call) {
    if (named(call.arguments[0]).is_declared) changeable(call.arguments[0], false);
    paths_.remove(named(call.arguments[0]), defer_reply());
  });
  add("show lsp NAME", "A path's state and counters, from each of its brokers and routers",
      [this](const Call& call) { inquire(named(call.arguments[0]), call.now); });
  commands.push_back({"show lsps", "The paths that start here",
                      [this](const Call&) { return Report{paths_table(paths_.store())}; }});
  commands.push_back({"show links", "Outgoing links, and what is reserved on them",
                      [this](const Call&) { return Report{links_table(links_, reservations_)}; }});
  commands.push_back({"show reservations", "The paths that start, pass or end here",
                      [this](const Call&) { return Report{reservations_table(reservations_)}; }});
}

void Agent::add_status(Table& status) const {
  add_parent_status(status, "broker");
  status.field("links", links_.all().size()).field("lsps", paths_.store().all().size());
  status.field("reservations", reservations_.all().size());
}

void Agent::explain_route(const Prefix& /*prefix*/, GroupId group, Table& route) const {
  for (const auto& [name, path] : paths_.store().all()) {
    if (path.group() == group) route.field("lsp", name).field("limit_bps", path.request().rate());
  }
}

const Path& Agent::named(const std::string& name) const {
  if (const Path* path = paths_.store().find(name)) return *path;
  throw Error("no path {} starts here; see 'show lsps'", quote(name));
}

const Path& Agent::changeable(const std::string& name, bool even_if_declared) const {
  const Path& path = named(name);
  if (path.is_declared && !even_if_declared)
    throw Error("path {} is declared in the settings; change it there, and reload", quote(name));
  if (paths_.is_being_changed(path))
    throw Error("path {} is being changed; wait for that to end", quote(name));
  return path;
}

void Agent::create(const Call& call) {
  pb::Specification specification = parse_specification(call.arguments);
  check_specification(specification, id());
  const std::string& name = specification.request().name();
  if (paths_.store().find(name) != nullptr)
    throw Error("path {} exists already; choose another name, or use 'lsp resize'", quote(name));
  if (fib().groups.size() >= max_groups_)
    throw Error("{} paths carry prefixes from here already; raise --max-labels", max_groups_);
  paths_.create(std::move(specification), defer_reply(), call.now);
}

// Until the brokers say more, each leg has what this router knows.
void Agent::inquire(const Path& path, Instant now) {
  if (inquiries_.size() >= kMaxProbes) throw Error("too many inquiries are under way; try again in a moment");
  const uint64_t token = new_ids(2);
  Inquiry& inquiry =
      inquiries_[token] = {defer_reply(), now + kInquiryTime, paths_table(paths_.store(), path)};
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
  const Path* path = paths_.store().owner_of(reservation.leg);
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

}  // namespace sb::hdp
