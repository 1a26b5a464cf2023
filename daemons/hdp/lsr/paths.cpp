// What a router's paths are. path_jobs.cpp has how they come to be so.
#include "daemons/hdp/lsr/paths.hpp"

#include "libcore/fib/prefix_routes.hpp"

namespace sb::hdp {
namespace {

constexpr Duration kHoldPollInterval = 50ms;

}  // namespace

void Paths::restore(const Record& record) {
  pb::StoredPath stored;
  if (!wire::parse(stored, *record.value) || !is_valid(stored) ||
      paths_.contains(stored.specification().request().name())) {
    throw damaged(record);
  }
  if (const Id& source = stored.specification().request().source(); source != node_.id())
    throw Error("the ledger has the paths of router {}; restore that --id, or choose another --state-dir",
                source);
  last_key_ = std::max(last_key_, record.key);
  Path& path = add(stored.specification(), record.key);
  path.is_declared = stored.is_declared();
  path.is_stored = true;
  for (const pb::StoredPath::Leg& leg : stored.legs()) {
    if (reservations_.newest(leg.id()) != nullptr && legs_.emplace(leg.id(), &path).second)
      path.legs.push_back({leg.id(), leg.outcome()});
  }
  if (!path.legs.empty()) path.home = route_of(path.legs.front());
}

Paths::Path& Paths::add(pb::Specification specification, int64_t key) {
  pb::Request& request = *specification.mutable_request();
  request.set_source(node_.id());
  if (request.path() == 0) request.set_path(node_.new_ids());
  Path& path = paths_[request.name()];
  path.key = key;
  path.specification = std::move(specification);
  return path;
}

void Paths::declare(const std::vector<pb::Specification>& declared, Instant now) {
  std::set<std::string> names;
  for (pb::Specification wanted : declared) {
    const std::string& name = *names.insert(wanted.request().name()).first;
    Path& path = paths_.contains(name) ? paths_.at(name) : add(wanted, ++last_key_);
    wanted.mutable_request()->set_source(node_.id());
    wanted.mutable_request()->set_path(path.request().path());
    const bool differs = wanted.SerializeAsString() != path.specification.SerializeAsString();
    if (differs || path.redeclared || !path.is_declared) {
      if (const auto job = cancel(path); job && job->ticket)
        node_.answer(*job->ticket, {Reply::Status::failed, "the settings have declared the path meanwhile"});
    }
    path.redeclared = differs ? std::make_unique<pb::Specification>(std::move(wanted)) : nullptr;
    if (!std::exchange(path.is_declared, true)) store(path);
  }
  for (auto it = paths_.begin(); it != paths_.end();) {
    Path& path = (it++)->second;
    if (path.is_declared && !names.contains(path.request().name())) {
      erase(path);
    } else {
      mend(path, now);
    }
  }
}

void Paths::set_burst(Duration burst) {
  if (std::exchange(burst_, burst) == burst) return;
  for (const auto& [name, path] : paths_) install(path);
}

void Paths::remove(const std::string& name, Ticket ticket) {
  erase(paths_.at(name));
  node_.answer(ticket, {});
}

void Paths::erase(Path& path) {
  if (const auto job = cancel(path); job && job->ticket)
    node_.answer(*job->ticket, {Reply::Status::failed, "the path was deleted meanwhile"});
  for (const Leg& leg : path.legs) drop(leg.id);
  carriers_.erase(path.group());
  if (path.is_stored) node_.journal().erase(kRecord, path.key);
  paths_.erase(paths_.find(path.request().name()));
}

void Paths::store(Path& path) {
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

std::optional<Hop> Paths::first_hop(const Leg& leg) const {
  const Reservations::Reservation* head = reservations_.newest(leg.id);
  return head != nullptr ? reservations_.hop(*head) : std::nullopt;
}

// A path that cannot leave the router gives its prefixes up, to another path or another protocol.
void Paths::install(const Path& path) {
  Group group{.mtu = UINT32_MAX, .limit = RateLimit{Rate{path.request().rate()}, burst_}};
  for (const Leg& leg : path.legs) {
    if (const auto hop = first_hop(leg)) group.hops.add_backup(*hop);
    group.mtu = std::min(group.mtu, leg.outcome.mtu() - kLabelSize);
  }
  if (group.hops.empty()) return carriers_.erase(path.group());
  const Bytes& prefixes =
      path.request().wants_prefixes() ? path.legs.front().outcome.prefixes() : path.specification.prefixes();
  carriers_.set(path.group(), uint64_t{path.request().priority()} << 56 | static_cast<uint64_t>(path.key),
                std::move(group), sorted_set(unpack_prefixes(prefixes).value()));
}

void Paths::drop(LegId leg) {
  legs_.erase(leg);
  reservations_.withdraw(leg);
}

void Paths::handle_result(const pb::Result& result, Instant now) {
  if (!wants(result.leg())) return;
  Path& path = *legs_.at(result.leg());
  if (path.job && path.job->asked == result.leg()) {
    handle_answer(path, result, now);
  } else if (!result.has_refusal()) {
    handle_news(path, result, now);
  }
}

// A broker has rerouted the leg, or its destination announces other prefixes.
void Paths::handle_news(Path& path, const pb::Result& result, Instant now) {
  const auto update = [&](std::vector<Leg>& legs) {
    const auto leg = std::ranges::find(legs, result.leg(), &Leg::id);
    if (leg == legs.end() || leg->outcome.SerializeAsString() == result.outcome().SerializeAsString())
      return false;
    leg->outcome = result.outcome();
    return true;
  };
  if (path.job) update(path.job->pursuit.legs());
  if (!update(path.legs)) return;
  store(path);
  install(path);
  go_home_later(path, now);
}

void Paths::handle_head_event(const Reservations::HeadEvent& event, Instant now) {
  if (!wants(event.leg)) {
    // It was under way when the router stopped.
    if (!event.is_alarm && !event.why) reservations_.withdraw(event.leg);
    return;
  }
  Path& path = *legs_.at(event.leg);
  const bool is_gone = reservations_.newest(event.leg) == nullptr;
  const auto leg = std::ranges::find(path.legs, event.leg, &Leg::id);
  const bool is_in_use = leg != path.legs.end();
  const bool is_broken = is_gone || (event.is_alarm && (!is_in_use || leg->alarm == 0));
  const pb::Refusal why = event.why.value_or(refusal(pb::Refusal::UNAVAILABLE, node_.id()));
  const bool spoils_job = is_broken && path.job && path.job->pursuit.relies_on(event.leg);
  if (is_in_use && is_gone) {
    path.trouble = describe(why);
    node_.count("legs_lost");
    node_.log(LogLevel::info, "path {} has lost a leg: {}", quote(path.request().name()), path.trouble);
    legs_.erase(event.leg);
    path.legs.erase(leg);
  } else if (is_in_use && is_broken) {
    node_.count("legs_alarmed");
    leg->alarm = ++last_alarm_;
    std::ranges::stable_sort(path.legs, {}, &Leg::alarm);
    store(path);
  }
  if (is_in_use) install(path);
  if (spoils_job) fail(path, refusal(pb::Refusal::WITHDRAWN, node_.id()), now);
  // Failing a job may have erased a path that had no leg in use.
  if (is_in_use && is_broken) mend(path, now);
}

void Paths::settle(Instant now) {
  for (auto events = reservations_.take_head_events(); !events.empty();
       events = reservations_.take_head_events()) {
    for (const Reservations::HeadEvent& event : events) handle_head_event(event, now);
  }
  // A path that was set up during a hold would be acknowledged before it carried anything.
  resume_at_ = node_.is_holding() ? std::min(resume_at_, now + kHoldPollInterval) : kNever;
  if (resume_at_ == kNever) ask_for_legs(now);
}

void Paths::set_due(Path& path, Instant due) {
  due_.erase({path.due, path.key});
  path.due = due;
  if (due != kNever) due_[{due, path.key}] = &path;
}

void Paths::handle_deadline(Instant now) {
  if (resume_at_ <= now) resume_at_ = kNever;
  while (!node_.is_holding() && !drains_.empty() && drains_.begin()->first <= now) {
    Drain drain = std::move(drains_.extract(drains_.begin()).mapped());
    for (const LegId leg : drain.legs) reservations_.withdraw(leg);
    if (drain.ticket) node_.answer(*drain.ticket, {.report = std::move(drain.report)});
  }
  while (!due_.empty() && due_.begin()->first.first <= now) {
    Path& path = *due_.begin()->second;
    set_due(path, kNever);
    handle_due(path, now);
  }
}

Instant Paths::next_deadline() const {
  return std::min(due_.empty() ? kNever : due_.begin()->first.first,
                  resume_at_ != kNever || drains_.empty() ? resume_at_ : drains_.begin()->first);
}

const Paths::Path* Paths::find(const std::string& name) const {
  const auto found = paths_.find(name);
  return found == paths_.end() ? nullptr : &found->second;
}

}  // namespace sb::hdp
