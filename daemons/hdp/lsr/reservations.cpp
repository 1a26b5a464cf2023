#include "daemons/hdp/lsr/reservations.hpp"

namespace sb::hdp {
namespace {

// A copy, so that the caller may erase as it goes.
template <typename Index>
std::vector<Reservations::Reservation*> listed_under(const Index& index, uint64_t key) {
  std::vector<Reservations::Reservation*> found;
  for (auto [it, end] = index.equal_range(key); it != end; ++it) found.push_back(it->second);
  return found;
}

// Whether both are parts of one route, and not of an old route and of its replacement.
bool are_concurrent(const pb::Order& one, const pb::Order& other) {
  for (int level = 0; level < std::min(one.spans_size(), other.spans_size()); ++level) {
    const pb::Span& a = one.spans(level);
    const pb::Span& b = other.spans(level);
    if (a.id() != b.id()) return a.id() - a.index() == b.id() - b.index();
  }
  return false;
}

}  // namespace

void Reservations::restore(const Record& record) {
  pb::Order order;
  if (!wire::parse(order, *record.value) || !is_valid(order) || order.spans_size() < 2) throw damaged(record);
  Reservation reservation{Assignment(order), record.key, order.request().wants_prefixes()};
  last_serial_ = std::max(last_serial_, record.key);
  // The router has been given another id.
  if (reservation.entry.link.to != node_.id() || reservation.exit.link.from != node_.id() ||
      reservations_.contains(reservation.id)) {
    node_.journal().erase(kRecord, record.key);
    return;
  }
  insert(std::move(reservation));
}

void Reservations::handle_notify(const pb::Notify& notify) {
  const pb::Order& order = notify.order();
  Reservation wanted{Assignment(order), last_serial_ + 1, order.request().wants_prefixes()};
  if (const auto held = reservations_.find(wanted.id); held != reservations_.end()) {
    node_.outputs().count("duplicate_notifies");
    acknowledge(held->second);
    return;
  }
  if (const auto why = objection(wanted, order, notify.mode())) {
    if (why->reason() == pb::Refusal::FULL)
      node_.outputs().refuse("too_many_segments", "a path; raise --max-labels");
    node_.outputs().count("reservations_refused");
    node_.send_up(wanted.crankback(*why));
    return;
  }
  if (notify.mode() == pb::TRIAL) return acknowledge(wanted);
  if (!wanted.is_tail())
    make_room(wanted.exit.link.port, links_.find(wanted.exit.link)->capacity(), wanted.claim);
  node_.journal().put(kRecord, ++last_serial_, wanted.packed_order);
  acknowledge(wanted);
  insert(std::move(wanted));
}

std::optional<pb::Refusal> Reservations::objection(const Reservation& wanted, const pb::Order& order,
                                                   pb::Mode mode) const {
  const Id& here = node_.id();
  if (reservations_.size() >= kMaxSegments) return refusal(pb::Refusal::FULL, here);
  if (!wanted.is_head()) {
    const auto holder = labels_.find(wanted.entry.label);
    if (holder == labels_.end() && labels_.size() >= max_labels_) return refusal(pb::Refusal::FULL, here);
    if ((holder != labels_.end() && holder->second != wanted.leg) ||
        !delegated_labels(here, wanted.entry.link.from).contains(wanted.entry.label)) {
      return refusal(pb::Refusal::LABEL, here, wanted.entry.link);
    }
  }
  if (wanted.is_tail()) return std::nullopt;
  const LinkName& name = wanted.exit.link;
  const Links::Link* link = links_.find(name);
  if (link == nullptr || !link->is_up()) return refusal(pb::Refusal::LINK_DOWN, here, name);
  if (crosses_twice(wanted, order)) return refusal(pb::Refusal::LOOP, here, name);
  const auto port = ports_.find(name.port);
  const uint64_t room = port == ports_.end()
                            ? link->capacity()
                            : port->second.room_for(wanted.claim, link->capacity(), mode != pb::FREE_ONLY);
  if (room < wanted.claim.rate) return refusal(pb::Refusal::BANDWIDTH, here, name, room);
  return std::nullopt;
}

// A path is booked once on a port, so its traffic must not pass there twice.
bool Reservations::crosses_twice(const Reservation& wanted, const pb::Order& order) const {
  return std::ranges::any_of(listed_under(by_leg_, wanted.leg), [&](const Reservation* held) {
    return held->exit.link.port == wanted.exit.link.port && are_concurrent(held->order(), order);
  });
}

// Without a claim, it sheds what a port that has shrunk can no longer carry.
void Reservations::make_room(const std::string& port, uint64_t capacity, const std::optional<Claim>& wanted) {
  while (ports_.contains(port)) {
    const Bookings& bookings = ports_.at(port);
    const uint64_t has = wanted ? bookings.room_for(*wanted, capacity, false) : capacity;
    const uint64_t needs = wanted ? wanted->rate : bookings.reserved();
    const auto victim = has >= needs ? std::nullopt
                                     : bookings.victim(wanted ? wanted->priority + 1 : 0, needs - has,
                                                       wanted ? wanted->path : 0);
    if (!victim) return;
    node_.outputs().count("paths_preempted");
    for (Reservation* reservation : listed_under(by_path_, *victim)) {
      if (reservation->exit.link.port != port) continue;
      raise_alarm(*reservation);
      evict(*reservation, refusal(pb::Refusal::PREEMPTED, node_.id(), reservation->exit.link));
    }
  }
}

void Reservations::insert(Reservation reservation) {
  const SegmentId id = reservation.id;
  Reservation& held = reservations_.emplace(id, std::move(reservation)).first->second;
  by_leg_.emplace(held.leg, &held);
  by_path_.emplace(held.claim.path, &held);
  if (!held.is_tail()) ports_[held.exit.link.port].add(held.claim);
  install(held.leg, held.entry.label);
}

void Reservations::erase(SegmentId id, const pb::Refusal& why) {
  const auto node = reservations_.extract(id);
  if (!node) return;
  const Reservation& gone = node.mapped();
  for (const auto& [index, key] : {std::pair(&by_leg_, gone.leg), std::pair(&by_path_, gone.claim.path)}) {
    const auto [first, last] = index->equal_range(key);
    index->erase(std::find_if(first, last, [&](const auto& entry) { return entry.second->id == id; }));
  }
  if (!gone.is_tail()) {
    ports_.at(gone.exit.link.port).remove(gone.claim);
    if (ports_.at(gone.exit.link.port).empty()) ports_.erase(gone.exit.link.port);
  }
  node_.journal().erase(kRecord, gone.serial);
  if (gone.is_head()) {
    head_events_.push_back({gone.leg, false, why});
  } else {
    install(gone.leg, gone.entry.label);
  }
}

// No broker can mend a leg that has lost its head. Its source makes another.
void Reservations::evict(const Reservation& reservation, const pb::Refusal& why) {
  node_.send_up(
      reservation.crankback(reservation.is_head() ? refusal(pb::Refusal::WITHDRAWN, node_.id()) : why));
  erase(reservation.id, why);
}

void Reservations::handle_release(const pb::Release& release) {
  erase(release.segment(),
        release.has_why() ? release.why() : refusal(pb::Refusal::FORGOTTEN, Id(parent_of(node_.id()))));
}

void Reservations::withdraw(LegId leg) {
  for (const Reservation* reservation : listed_under(by_leg_, leg)) {
    if (reservation->is_head()) evict(*reservation, refusal(pb::Refusal::WITHDRAWN, node_.id()));
  }
}

void Reservations::install(LegId leg, Label label) {
  if (label == Label{}) return head_events_.push_back({leg});
  const Reservation* reservation = newest(leg, label);
  if (reservation != nullptr) {
    labels_[label] = leg;
  } else {
    labels_.erase(label);
  }
  if (const auto next = reservation != nullptr ? hop(*reservation) : std::nullopt) {
    fib_.labels.set(label, {*next});
  } else {
    fib_.labels.erase(label);
  }
}

// A link that fails leaves its labels in the FIB, where they lead nowhere: the alarms must not wait for that.
void Reservations::handle_link_change(const Links::Change& change, bool is_holding) {
  const Links::Link* link = links_.find(change.name);
  const bool is_up = link != nullptr && link->is_up();
  if (is_up) make_room(change.name.port, link->capacity(), std::nullopt);
  const bool outcome_differs =
      is_up && change.before &&
      (change.before->properties.mtu != link->properties.mtu || change.before->delay != link->delay);
  for (auto& [id, reservation] : reservations_) {
    if (reservation.exit.link != change.name) continue;
    if (link == nullptr || (!is_up && !is_holding)) raise_alarm(reservation);
    if (is_up || reservation.is_head()) install(reservation.leg, reservation.entry.label);
    if (outcome_differs) acknowledge(reservation);
  }
}

void Reservations::handle_alarm(const Id& neighbor, const pb::Alarm& alarm) {
  for (const LegId leg : alarm.legs()) {
    for (Reservation* reservation : listed_under(by_leg_, leg)) {
      if (reservation->exit.link.to == neighbor) raise_alarm(*reservation);
    }
  }
}

void Reservations::raise_alarm(Reservation& reservation) {
  if (!reservation.is_protected) return;
  if (reservation.is_head()) {
    head_events_.push_back({reservation.leg, true});
  } else if (!std::exchange(reservation.is_alarmed, true)) {
    alarms_[reservation.entry.link.from].add_legs(reservation.leg);
  }
}

void Reservations::announce(Bytes prefixes) {
  if (announced_ == prefixes) return;
  announced_ = std::move(prefixes);
  for (const auto& [id, reservation] : reservations_) {
    if (reservation.is_tail() && reservation.wants_prefixes) acknowledge(reservation);
  }
}

void Reservations::acknowledge(const Reservation& reservation) {
  if (auto known = outcome(reservation)) node_.send_up(reservation.ack(std::move(*known)));
}

const Reservations::Reservation* Reservations::newest(LegId leg, Label label) const {
  const Reservation* best = nullptr;
  for (auto [it, end] = by_leg_.equal_range(leg); it != end; ++it) {
    if (it->second->entry.label == label && (best == nullptr || it->second->serial > best->serial))
      best = it->second;
  }
  return best;
}

std::optional<pb::Outcome> Reservations::outcome(const Reservation& reservation) const {
  pb::Outcome result;
  result.add_routers(node_.id());
  if (reservation.is_tail()) {
    if (reservation.wants_prefixes) result.set_prefixes(announced_);
    return result;
  }
  const Links::Link* link = links_.find(reservation.exit.link);
  if (link == nullptr) return std::nullopt;
  result.add_ports(reservation.exit.link.port);
  result.set_delay(link->delay);
  result.set_mtu(link->properties.mtu);
  return result;
}

std::optional<Hop> Reservations::hop(const Reservation& reservation) const {
  if (reservation.is_tail()) return Hop{kThisRouter, {}};
  const Links::Link* link = links_.find(reservation.exit.link);
  return link == nullptr ? std::nullopt : std::optional(Hop{link->adjacency, {reservation.exit.label}});
}

}  // namespace sb::hdp
