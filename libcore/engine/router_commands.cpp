// The commands that every daemon answers.
#include "libcore/engine/router_engine.hpp"
#include "libcore/engine/views.hpp"

namespace sb {

Table RouterEngine::status_table(const Call& call) const {
  Table status = Table::record("status");
  status.field("router_id", to_string(router_id_))
      .field("uptime_s", (call.now - started_) / 1s)
      .field("interfaces", neighbors_.ports().size())
      .field("neighbors", channels_.size())
      .field("routes", fib_.routes().size())
      .field("labels", fib_.labels.size());
  call.host.add_status(status);
  add_status(status);
  return status;
}

Report RouterEngine::explain_address(const IpAddress& address) const {
  Table route = Table::record("route");
  route.field("address", to_string(address));
  for (int length = address.bits(); length >= 0; --length) {
    const Prefix prefix = Prefix::of(address, static_cast<uint8_t>(length));
    const GroupId* id = fib_.routes().find(prefix);
    if (id == nullptr) continue;
    const Group& group = fib_.groups.entries().at(*id);
    route.field("prefix", to_string(prefix)).field("metric", allocation_.metric);
    explain_route(prefix, *id, route);
    explain_choice(group, fib_, neighbors_, route);
    return {route, hops_view(group, fib_, neighbors_)};
  }
  return {route.field("prefix", Value()).field("reason", "this daemon has no route that covers it")};
}

Report RouterEngine::clear_neighbors(const Call& call) {
  const std::string which = call.arguments.empty() ? "" : call.arguments.front();
  Table table{"cleared", {"router_id", "interface"}};
  for (const auto& [id, neighbor] : neighbors_.all()) {
    const std::string router = to_string(neighbor.router_id);
    const std::string interface = neighbors_.port(neighbor.port)->name;
    if (!neighbor.is_adjacent() || (!which.empty() && which != router && which != interface)) continue;
    table.add_row({router, interface});
    neighbors_.reset(id, "cleared by command", call.now);
  }
  return {table};
}

Reply RouterEngine::handle_command(const Words& words, const Host& host, Instant now) {
  std::vector<Command> commands{
      {"show status", "Identity, data plane and table sizes",
       [this](const Call& call) { return Report{status_table(call)}; }},
      {"show interfaces", "The interfaces that this daemon speaks on",
       [this](const Call&) { return Report{interfaces_view(neighbors_)}; }},
      {"show neighbors", "Neighbours and their liveness",
       [this](const Call& call) { return Report{neighbors_view(neighbors_, call.now)}; }},
      {"show routes", "Prefixes, with the hop in use and its backups",
       [this](const Call&) { return Report{routes_view(fib_, neighbors_)}; }},
      {"show route ADDRESS", "Which route an address takes and why, and what happens if its hop fails",
       [this](const Call& call) { return explain_address(parse_prefix(call.arguments[0]).address); }},
      {"show labels", "Incoming labels, with their hops and traffic",
       [this](const Call& call) { return Report{labels_view(fib_, neighbors_, call.host)}; }},
      {"show counters", "Events, drops and messages sent",
       [this](const Call& call) {
         return counted_since(counters_view(counters_, sent_, call.host), cleared_counters_);
       }},
      {"show events", "Recent failures, with the time that each took to detect and to repair",
       [this](const Call& call) { return Report{failures_.view(fib_, call.now)}; }},
      {"clear counters", "Start 'show counters' from zero",
       [this](const Call& call) {
         cleared_counters_ = counters_view(counters_, sent_, call.host);
         return Report();
       }},
      {"clear events", "Empty 'show events'",
       [this](const Call&) {
         failures_.clear();
         return Report();
       }},
      {"clear neighbors [WHICH]", "Restart all adjacencies, or those of one router id or interface",
       [this](const Call& call) { return clear_neighbors(call); },
       [this](const Words&) { return neighbor_completions(neighbors_); }},
  };
  add_commands(commands);
  Reply reply = dispatch(commands, words, host, now);
  reply.deferred = std::exchange(deferred_, std::nullopt);
  return reply;
}

}  // namespace sb
