#include "daemons/mtrp/common/units.hpp"

namespace sb::mtrp {
namespace {

// A dead unit is remembered until no copy of its last advertisement can be going round.
Instant next_event_of(const Unit& unit) {
  return unit.alive ? unit.expires : unit.expires + 2 * kAdvertisementLifetime;
}

}  // namespace

Advertisement Unit::advertisement(Instant now) const {
  Advertisement message;
  message.set_unit(raw(epoch));
  message.set_router_id(raw(id));
  message.set_priority(priority);
  message.set_sequence(sequence);
  message.set_hops(hops + 1);
  message.set_lifetime_ms(static_cast<uint32_t>(std::max(expires - now, Duration::zero()) / 1ms));
  return message;
}

topology::Freshness Units::judge(const Advertisement& advertisement) const {
  return flooding_.judge(Epoch{advertisement.unit()}, {.sequence = advertisement.sequence()});
}

const Unit& Units::spread(const Advertisement& advertisement, Peer from, Instant now, const Send& send) {
  const Duration lifetime = std::min<Duration>(advertisement.lifetime_ms() * 1ms, kAdvertisementLifetime);
  return flooding_.spread({.epoch = Epoch{advertisement.unit()},
                           .id = RouterId{advertisement.router_id()},
                           .priority = advertisement.priority(),
                           .sequence = advertisement.sequence(),
                           .hops = advertisement.hops(),
                           .expires = now + lifetime,
                           .alive = lifetime > Duration::zero(),
                           .parent = from},
                          from, send);
}

void Units::remove_peer(Peer peer) {
  flooding_.remove_peer(peer);
  for (Unit& unit : flooding_.records()) {
    if (unit.parent == peer) unit.parent.reset();
  }
}

void Units::handle_deadline(Instant now) {
  for (Unit& unit : flooding_.records()) unit.alive &= unit.expires > now;
  flooding_.forget_if([&](const Unit& unit) { return next_event_of(unit) <= now; });
}

Instant Units::next_deadline() const {
  Instant deadline = kNever;
  for (const auto& [epoch, unit] : all()) deadline = std::min(deadline, next_event_of(unit));
  return deadline;
}

const Unit* Units::best() const {
  const Unit* best = nullptr;
  for (const auto& [epoch, unit] : all()) {
    if (unit.alive && (best == nullptr || unit.rank() > best->rank())) best = &unit;
  }
  return best;
}

Table Units::view(Epoch active) const {
  Table table{"units", {"router_id", "priority", "hops", "role"}};
  for (const auto& [epoch, unit] : all()) {
    if (unit.alive)
      table.add_row({to_string(unit.id), unit.priority, unit.hops, epoch == active ? "active" : "standby"});
  }
  return table;
}

}  // namespace sb::mtrp
