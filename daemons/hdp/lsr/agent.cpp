#include "daemons/hdp/lsr/agent.hpp"

namespace sb::hdp {
namespace {

constexpr Duration kLinkRecoveryTime = 2s;

}  // namespace

Agent::Agent(const Startup& startup, const CommonSettings& common, const AgentSettings& settings)
    : Node(startup, common, settings.node),
      max_groups_(common.max_labels / 4),
      host_(startup.host),
      links_(id(), neighbors()),
      reservations_(*this, links_, common.max_labels),
      paths_(*this, fib(), reservations_, settings.burst),
      call_broker_by_(startup.now + kLinkRecoveryTime),
      await_broker_until_(call_broker_by_ + kLinkRecoveryTime) {
  const std::vector<Record> records = take_records();
  for (const Record& record : records) {
    if (record.kind == Reservations::kRecord) reservations_.restore(record);
  }
  for (const Record& record : records) {
    if (record.kind == PathStore::kRecord) paths_.restore(record);
  }
  reconfigure(common, settings, startup.now);
}

void Agent::reconfigure(const CommonSettings& common, const AgentSettings& settings, Instant now) {
  settings_ = settings;
  reservations_.announce(pack_prefixes(common.announce));
  paths_.set_burst(settings.burst);
  paths_.declare(settings.declared, now);
  refresh_links(now);
}

void Agent::on_neighbor_up(const Neighbor& neighbor, Instant /*now*/) {
  pb::Message message;
  message.mutable_greeting()->set_router(id());
  message.mutable_greeting()->set_port(printable(neighbors().port(neighbor.port)->name));
  send(neighbor.id, type_of(message), message.SerializeAsString());
}

void Agent::on_neighbor_down(const Neighbor& neighbor, Instant now) {
  links_.lose(neighbor, is_holding(), now);
  refresh_links(now);
}

void Agent::on_port_changed(Instant now) { refresh_links(now); }

bool Agent::on_message(const Neighbor& from, ByteView bytes, Instant now) {
  pb::Message message;
  if (!wire::parse(message, bytes) || !is_valid(message)) return false;
  if (message.has_greeting()) {
    const Id& other = message.greeting().router();
    if (is_within(other, id()) || is_within(id(), other)) {
      exceed("conflicting_ids", "a neighbour whose id is ours, or a broker's; give one another --id");
      return true;
    }
    links_.greet(from.id, message.greeting());
    refresh_links(now);
    return true;
  }
  const Id* neighbor = links_.router_on(from.id);
  if (!message.has_alarm() || neighbor == nullptr) return message.kind_case() == pb::Message::KIND_NOT_SET;
  reservations_.handle_alarm(*neighbor, message.alarm());
  settle(now);
  return true;
}

void Agent::refresh_links(Instant now) {
  for (const Links::Change& change : links_.refresh(settings_, is_holding(), now)) {
    reservations_.handle_link_change(change);
    shape_changed(now);
  }
  if (call_broker_by_ != kNever && has_all_its_links()) call_broker_by_ = now;
  settle(now);
}

bool Agent::has_all_its_links() const {
  return std::ranges::all_of(reservations_.all(), [&](const auto& entry) {
    const Reservations::Reservation& reservation = entry.second;
    return reservations_.hop(reservation) &&
           (reservation.is_head() || links_.adjacency_to(reservation.entry.link.from));
  });
}

void Agent::settle(Instant now) {
  paths_.settle(now);
  for (auto& [neighbor, alarm] : reservations_.take_alarms()) {
    pb::Message message;
    *message.mutable_alarm() = std::move(alarm);
    if (const auto adjacency = links_.adjacency_to(neighbor))
      send(*adjacency, type_of(message), message.SerializeAsString());
  }
  if (journal().has_changes()) load_changed(now);
}

Node::Load Agent::load() const {
  std::map<std::string_view, uint64_t> capacities;
  for (const auto& [name, link] : links_.all()) capacities[name.port] = link.capacity;
  Load total;
  for (const auto& [port, capacity] : capacities) total.capacity += capacity / 1000;
  for (const auto& [port, bookings] : reservations_.ports())
    total.reserved += (bookings.reserved() + 999) / 1000;
  return total;
}

void Agent::list_holdings(const Holder& holder) const {
  for (const auto& [segment, reservation] : reservations_.all())
    holder(reservation, reservations_.outcome(reservation));
}

void Agent::on_parent_found(Instant now) {
  paths_.handle_parent_found(now);
  settle(now);
}

void Agent::on_parent_lost(Instant now) {
  paths_.handle_parent_lost(now);
  settle(now);
}

bool Agent::on_parent_message(const pb::Message& message, Instant now) {
  switch (message.kind_case()) {
    case pb::Message::kNotify:
      if (!handle_notify(message.notify())) return false;
      break;
    case pb::Message::kRelease:
      reservations_.handle_release(message.release());
      break;
    case pb::Message::kResult:
      paths_.handle_result(message.result(), now);
      break;
    case pb::Message::kProbe:
      handle_probe(message.probe());
      break;
    case pb::Message::kFindings:
      handle_findings(message.findings());
      break;
    default:
      return false;
  }
  settle(now);
  return true;
}

bool Agent::handle_notify(const pb::Notify& notify) {
  const pb::Span& span = last_span(notify.order());
  const LinkName entry = LinkName::of(span.entry().link());
  const LinkName exit = LinkName::of(span.exit().link());
  if (entry.to != id() || exit.from != id()) return false;
  if (entry.from.empty() && paths_.store().owner_of(notify.order().request().leg()) == nullptr) {
    send_up(Assignment(notify.order()).crankback(refusal(pb::Refusal::WITHDRAWN, id())));
  } else {
    reservations_.handle_notify(notify);
  }
  return true;
}

void Agent::on_timer(Instant now) {
  if (links_.next_deadline() <= now) refresh_links(now);
  if (call_broker_by_ <= now) {
    call_broker_by_ = kNever;
    call_parents(std::nullopt, now);
  }
  if (await_broker_until_ <= now) await_broker_until_ = kNever;
  while (!inquiries_.empty() && inquiries_.begin()->second.deadline <= now)
    conclude(inquiries_.begin()->first);
  paths_.handle_deadline(now);
  settle(now);
}

Instant Agent::next_timer() const {
  return std::min({links_.next_deadline(), call_broker_by_, await_broker_until_, paths_.next_deadline(),
                   inquiries_.empty() ? kNever : inquiries_.begin()->second.deadline});
}

}  // namespace sb::hdp
