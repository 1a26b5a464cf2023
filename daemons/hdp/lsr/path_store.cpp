#include "daemons/hdp/lsr/path_store.hpp"

namespace sb::hdp {

void PathStore::restore(const Record& record) {
  pb::StoredPath stored;
  if (!wire::parse(stored, *record.value) || !is_valid(stored) ||
      paths_.contains(stored.specification().request().name())) {
    throw damaged(record);
  }
  if (const Id& source = stored.specification().request().source(); source != node_.id())
    throw Error("the ledger has the paths of router {}; restore that --id, or choose another --state-dir",
                source);
  last_key_ = std::max(last_key_, record.key);
  Path& path = insert(stored.specification(), record.key);
  path.is_declared = stored.is_declared();
  path.is_stored = true;
  for (const pb::StoredPath::Leg& leg : stored.legs()) {
    if (!is_reserved(leg.id()) || owners_.contains(leg.id())) continue;
    want(leg.id(), path);
    path.legs.push_back({leg.id(), leg.outcome()});
  }
  if (!path.legs.empty()) path.home = route_of(path.legs.front());
}

Path& PathStore::insert(pb::Specification specification, int64_t key) {
  pb::Request& request = *specification.mutable_request();
  request.set_source(node_.id());
  if (request.path() == 0) request.set_path(node_.new_ids());
  Path& path = paths_[request.name()];
  path.key = key;
  path.specification = std::move(specification);
  return path;
}

void PathStore::erase(const Path& path) {
  for (const Leg& leg : path.legs) drop(leg.id);
  edge_.forget(path.origin());
  if (path.is_stored) node_.journal().erase(kRecord, path.key);
  paths_.erase(paths_.find(path.name()));
}

void PathStore::declare(const Path& path, std::unique_ptr<pb::Specification> change) {
  Path& declared = own(path);
  declared.redeclared = std::move(change);
  if (declared.is_declared) return;
  declared.is_declared = true;
  store(declared);
}

void PathStore::set_burst(Duration burst) {
  if (burst == burst_) return;
  burst_ = burst;
  for (const auto& [name, path] : paths_) install(path);
}

void PathStore::drop(LegId leg) {
  owners_.erase(leg);
  reservations_.withdraw(leg);
}

std::vector<Leg> PathStore::switch_over(const Path& path, const Pursuit& pursuit, Motive motive) {
  Path& moved = own(path);
  std::vector<Leg> replaced;
  for (Leg& old : std::exchange(moved.legs, pursuit.legs())) {
    if (const auto kept = std::ranges::find(moved.legs, old.id, &Leg::id); kept != moved.legs.end()) {
      *kept = std::move(old);
    } else {
      owners_.erase(old.id);
      replaced.push_back(std::move(old));
    }
  }
  if (motive != Motive::mending || moved.redeclared || moved.home.routers().empty())
    moved.home = route_of(moved.legs.front());
  moved.specification = pursuit.target();
  if (motive != Motive::command) moved.redeclared.reset();
  moved.trouble.clear();
  store(moved);
  install(moved);
  return replaced;
}

void PathStore::set_outcome(const Path& path, LegId leg, const pb::Outcome& outcome) {
  Path& changed = own(path);
  std::ranges::find(changed.legs, leg, &Leg::id)->outcome = outcome;
  store(changed);
  install(changed);
}

void PathStore::set_alarmed(const Path& path, LegId leg) {
  Path& changed = own(path);
  node_.outputs().count("legs_alarmed");
  std::ranges::find(changed.legs, leg, &Leg::id)->alarm = ++last_alarm_;
  std::ranges::stable_sort(changed.legs, {}, &Leg::alarm);
  store(changed);
  install(changed);
}

void PathStore::lose(const Path& path, LegId leg, const pb::Refusal& why) {
  Path& changed = own(path);
  changed.trouble = describe(why);
  node_.outputs().count("legs_lost");
  node_.outputs().log(LogLevel::info, "path {} has lost a leg: {}", quote(path.name()), changed.trouble);
  owners_.erase(leg);
  changed.legs.erase(std::ranges::find(changed.legs, leg, &Leg::id));
  install(changed);
}

// A path that cannot leave the router gives its prefixes up, to another path or another protocol.
void PathStore::install(const Path& path) {
  Group group{.mtu = UINT32_MAX, .limit = RateLimit{Rate{path.request().rate()}, burst_}};
  for (const Leg& leg : path.legs) {
    if (const auto hop = first_hop(leg)) group.hops.add_backup(*hop);
    group.mtu = std::min(group.mtu, leg.outcome.mtu() - kLabelSize);
  }
  if (group.hops.empty()) return edge_.lose_reach(path.origin());
  const Bytes& prefixes =
      path.request().wants_prefixes() ? path.legs.front().outcome.prefixes() : path.specification.prefixes();
  edge_.learn(path.origin(), Announcements::unpack(prefixes).value());
  edge_.set_reach(path.origin(), {path.request().priority()}, std::move(group));
}

void PathStore::store(Path& path) {
  pb::StoredPath stored;
  *stored.mutable_specification() = path.specification;
  stored.set_is_declared(path.is_declared);
  for (const Leg& leg : path.legs) {
    pb::StoredPath::Leg& written = *stored.add_legs();
    written.set_id(leg.id);
    *written.mutable_outcome() = leg.outcome;
  }
  node_.journal().put(kRecord, path.key, stored.SerializeAsString());
  path.is_stored = true;
}

std::optional<Hop> PathStore::first_hop(const Leg& leg) const {
  const Reservations::Reservation* head = reservations_.newest(leg.id);
  return head != nullptr ? reservations_.hop(*head) : std::nullopt;
}

const Path* PathStore::find(const std::string& name) const {
  const auto found = paths_.find(name);
  return found == paths_.end() ? nullptr : &found->second;
}

const Path* PathStore::owner_of(LegId leg) const {
  const auto found = owners_.find(leg);
  return found == owners_.end() ? nullptr : found->second;
}

std::string_view PathStore::state_of(const Path& path) const {
  if (!path.is_stored) return "pending";
  if (std::ranges::none_of(path.legs, [this](const Leg& leg) { return leg.alarm == 0 && first_hop(leg); }))
    return "down";
  return path.request().is_protected() && path.sound_legs() < 2 ? "unprotected" : "up";
}

}  // namespace sb::hdp
