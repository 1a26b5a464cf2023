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

const Unit* Units::learn(const Advertisement& advertisement, Peer from, Instant now) {
  const Epoch epoch{advertisement.unit()};
  const Unit* known = find(epoch);
  if (known != nullptr ? advertisement.sequence() <= known->sequence : units_.size() >= kMaxUnits)
    return nullptr;
  const Duration lifetime = std::min<Duration>(advertisement.lifetime_ms() * 1ms, kAdvertisementLifetime);
  return &(units_[epoch] = {.epoch = epoch,
                            .id = RouterId{advertisement.router_id()},
                            .priority = advertisement.priority(),
                            .sequence = advertisement.sequence(),
                            .hops = advertisement.hops(),
                            .expires = now + lifetime,
                            .alive = lifetime > Duration::zero(),
                            .parent = from});
}

void Units::lose_peer(Peer peer) {
  for (auto& [epoch, unit] : units_) {
    if (unit.parent == peer) unit.parent.reset();
  }
}

void Units::handle_deadline(Instant now) {
  for (auto& [epoch, unit] : units_) unit.alive &= unit.expires > now;
  std::erase_if(units_, [&](const auto& entry) { return next_event_of(entry.second) <= now; });
}

Instant Units::next_deadline() const {
  Instant deadline = kNever;
  for (const auto& [epoch, unit] : units_) deadline = std::min(deadline, next_event_of(unit));
  return deadline;
}

const Unit* Units::find(Epoch epoch) const {
  const auto found = units_.find(epoch);
  return found == units_.end() ? nullptr : &found->second;
}

const Unit* Units::best() const {
  const Unit* best = nullptr;
  for (const auto& [epoch, unit] : units_) {
    if (unit.alive && (best == nullptr || unit.rank() > best->rank())) best = &unit;
  }
  return best;
}

Table Units::view(Epoch active) const {
  Table table{"units", {"router_id", "priority", "hops", "role"}};
  for (const auto& [epoch, unit] : units_) {
    if (unit.alive)
      table.add_row({to_string(unit.id), unit.priority, unit.hops, epoch == active ? "active" : "standby"});
  }
  return table;
}

}  // namespace sb::mtrp
