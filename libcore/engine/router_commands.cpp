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
      {"show labels", "Incoming labels, with their hops and traffic",
       [this](const Call& call) { return Report{labels_view(fib_, neighbors_, call.host)}; }},
      {"show counters", "Events, drops and messages sent",
       [this](const Call& call) { return counters_view(counters_, sent_, call.host); }},
  };
  add_commands(commands);
  Reply reply = dispatch(commands, words, host, now);
  reply.deferred = std::exchange(deferred_, std::nullopt);
  return reply;
}

}  // namespace sb
