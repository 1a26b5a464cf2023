// How a path gets its legs. It has at most one job, and a job at most one leg under way.
#include "daemons/hdp/lsr/paths.hpp"

namespace sb::hdp {
namespace {

// Legs under way at once. The rest wait here, where waiting costs the brokers nothing and no timer runs.
constexpr size_t kWindow = 128;
constexpr Duration kAnswerTime = 5s;
constexpr Duration kCommandPatience = 8s;
constexpr Duration kStartUpTime = 2s;
constexpr Duration kShortestRetry = 50ms;
constexpr Duration kLongestRetry = 8s;
constexpr Duration kDrainTime = 10ms;
constexpr Duration kShortestHomingPause = 1s;
constexpr Duration kLongestHomingPause = 30s;

bool takes_route(const Leg& leg, const pb::Outcome& route) {
  return std::ranges::equal(leg.outcome.routers(), route.routers()) &&
         std::ranges::equal(leg.outcome.ports(), route.ports());
}

bool is_astray(const Paths::Path& path) {
  return !path.legs.empty() && !takes_route(path.legs.front(), path.home);
}

// If the former route stays shut, another that is as short will do.
bool leads_home(const Paths::Path& path, const Leg& leg) {
  const int length = leg.outcome.routers_size();
  return takes_route(leg, path.home) ||
         (length <= path.home.routers_size() && length < path.legs.front().outcome.routers_size());
}

std::string_view remedy_for(const pb::Refusal& refusal) {
  switch (refusal.reason()) {
    case pb::Refusal::BANDWIDTH:
      return "ask for less, or for a higher priority";
    case pb::Refusal::DELAY:
      return "allow more delay";
    case pb::Refusal::AVOIDED:
      return "ask for fewer constraints";
    case pb::Refusal::FULL:
    case pb::Refusal::LABEL:
      return "delete some paths, or raise --max-labels there";
    default:
      return "see 'show children' and 'show links' on the brokers";
  }
}

}  // namespace

void Paths::create(pb::Specification specification, Ticket ticket, Instant now) {
  Path& path = add(std::move(specification), ++last_key_);
  begin(path, {path.specification, std::nullopt, false}, ticket, now);
}

void Paths::replace(const std::string& name, uint64_t rate, Ticket ticket, Instant now) {
  Path& path = paths_.at(name);
  cancel(path);
  pb::Specification target = path.specification;
  target.mutable_request()->set_rate(rate);
  begin(path, {std::move(target), std::nullopt, false}, ticket, now);
}

// Starts a job if the path lacks something.
void Paths::mend(Path& path, Instant now) {
  const size_t sound = path.sound_legs();
  if (!path.redeclared && sound >= (path.request().is_protected() ? 2U : 1U)) return go_home_later(path, now);
  if (path.job && path.job->is_homing) cancel(path);
  if (path.job) return;
  const bool keeps_one = !path.redeclared && sound == 1;
  begin(path,
        {path.redeclared ? *path.redeclared : path.specification,
         keeps_one ? std::optional(path.legs.front()) : std::nullopt, sound == 0},
        std::nullopt, now);
}

// Nobody tells a source that a link is back, so it asks, less and less often.
void Paths::go_home_later(Path& path, Instant now) {
  if (path.job || path.due != kNever) return;
  if (!is_astray(path)) {
    path.homing_pause = {};
    return;
  }
  path.homing_pause = std::clamp(2 * path.homing_pause, kShortestHomingPause, kLongestHomingPause);
  set_due(path, now + path.homing_pause);
}

void Paths::begin(Path& path, Pursuit pursuit, std::optional<Ticket> ticket, Instant now) {
  path.job = std::make_unique<Job>(Job{std::move(pursuit), ticket, now + kCommandPatience});
  enqueue(path);
}

void Paths::enqueue(Path& path) {
  path.job->is_queued = true;
  queues_[path.job->ticket ? 0 : 1].push_back(path.request().name());
  set_due(path, path.job->ticket ? path.job->patience : kNever);
}

void Paths::ask_for_legs(Instant now) {
  for (std::deque<std::string>& queue : queues_) {
    for (; !queue.empty() && asked_ < kWindow && node_.has_parent(); queue.pop_front()) {
      const auto found = paths_.find(queue.front());
      if (found == paths_.end() || !found->second.job || !found->second.job->is_queued) continue;
      Path& path = found->second;
      path.job->is_queued = false;
      legs_[path.job->asked = node_.new_ids()] = &path;
      ++asked_;
      set_due(path, now + kAnswerTime);
      pb::Message message;
      *message.mutable_find_root() = path.job->pursuit.next(path.job->asked);
      node_.send_up(message);
    }
  }
}

void Paths::handle_answer(Path& path, const pb::Result& result, Instant now) {
  Job& job = *path.job;
  if (!result.has_refusal() && !job.pursuit.is_trial() && reservations_.newest(job.asked) == nullptr)
    return fail(path, refusal(pb::Refusal::WITHDRAWN, node_.id()), now);
  // Going home is never worth a pre-emption, nor a move to yet another detour.
  if (job.is_homing &&
      (result.has_refusal() || (job.pursuit.legs().empty() && !leads_home(path, {0, result.outcome()})))) {
    cancel(path);
    return mend(path, now);
  }
  --asked_;
  std::vector<LegId> before{std::exchange(job.asked, 0)};
  for (const Leg& leg : job.pursuit.legs()) before.push_back(leg.id);
  const Pursuit::Verdict verdict = result.has_refusal()
                                       ? job.pursuit.refuse(result.refusal())
                                       : job.pursuit.accept({result.leg(), result.outcome()});
  for (const LegId leg : before) {
    if (std::ranges::count(job.pursuit.legs(), leg, &Leg::id) == 0) drop_unless_in_use(path, leg);
  }
  if (verdict == Pursuit::Verdict::done) return finish(path, now);
  if (verdict == Pursuit::Verdict::failed) return fail(path, pb::Refusal(job.pursuit.refusal()), now);
  enqueue(path);
}

void Paths::handle_due(Path& path, Instant now) {
  if (!path.job) {
    mend(path, now);
    if (path.job || !is_astray(path)) return;
    begin(path, {path.specification, std::nullopt, false}, std::nullopt, now);
    path.job->is_homing = true;
    path.job->pursuit.aim_for(path.home);
    return;
  }
  if (path.job->asked != 0 || (path.job->is_queued && !node_.has_parent()))
    return fail(path, refusal(pb::Refusal::UNAVAILABLE, Id(parent_of(node_.id()))), now);
  if (path.job->is_queued) return set_due(path, now + kAnswerTime);  // The broker is only busy.
  enqueue(path);
}

void Paths::finish(Path& path, Instant now) {
  const std::unique_ptr<Job> job = std::move(path.job);
  set_due(path, kNever);
  Drain drain{.ticket = job->ticket};
  Duration flight{};
  for (const Leg& old : std::exchange(path.legs, job->pursuit.legs())) {
    if (const auto kept = std::ranges::find(path.legs, old.id, &Leg::id); kept != path.legs.end()) {
      *kept = old;
      continue;
    }
    legs_.erase(old.id);
    drain.legs.push_back(old.id);
    flight = std::clamp<Duration>(2 * std::chrono::microseconds(old.outcome.delay()), flight, kAnswerTime);
  }
  if (job->ticket || job->is_homing || path.redeclared || path.home.routers().empty())
    path.home = route_of(path.legs.front());
  path.specification = job->pursuit.target();
  if (!job->ticket) path.redeclared.reset();
  path.trouble.clear();
  path.pause = {};
  store(path);
  install(path);
  node_.count("paths_set_up");
  if (job->ticket) add_path_row(drain.report.emplace_back(paths_table()), *this, path);
  if (!drain.legs.empty() || node_.is_holding()) {
    drains_.emplace(now + kDrainTime + flight, std::move(drain));
  } else if (job->ticket) {
    node_.answer(*job->ticket, {.report = std::move(drain.report)});
  }
  mend(path, now);
}

// Whether asking again in a moment may well succeed. Just after the start, links are still being found.
bool Paths::may_pass(const pb::Refusal& refusal, Instant now) const {
  const pb::Refusal::Reason reason = refusal.reason();
  return reason == pb::Refusal::UNAVAILABLE || reason == pb::Refusal::WITHDRAWN ||
         (now < parent_found_at_ + kStartUpTime &&
          (reason == pb::Refusal::NO_ROUTE || reason == pb::Refusal::UNKNOWN_DESTINATION ||
           reason == pb::Refusal::LINK_DOWN));
}

void Paths::fail(Path& path, const pb::Refusal& refusal, Instant now) {
  std::unique_ptr<Job> job = cancel(path);
  if (job->is_homing) return mend(path, now);
  const std::string why = (job->pursuit.lacks_standby() ? "no disjoint standby: " : "") + describe(refusal);
  if (!job->ticket) {
    if (std::exchange(path.trouble, why) != why)
      node_.log(LogLevel::info, "path {} is refused: {}; trying on", quote(path.request().name()), why);
    // Paths that failed together do not all come back together.
    path.pause = std::clamp(2 * path.pause, kShortestRetry, kLongestRetry);
    set_due(path, now + path.pause - path.pause * static_cast<int64_t>(mix(node_.new_ids()) % 64) / 256);
  } else if (may_pass(refusal, now) && now < job->patience) {
    path.job =
        std::make_unique<Job>(Job{{job->pursuit.target(), std::nullopt, false}, job->ticket, job->patience});
    set_due(path, now + kShortestRetry);
  } else {
    node_.count("paths_refused");
    node_.answer(*job->ticket, {Reply::Status::failed,
                                fmt::format("path {} is refused: {}; {}", quote(path.request().name()), why,
                                            remedy_for(refusal))});
    if (path.is_stored) return mend(path, now);
    erase(path);
  }
}

// Takes the job away, and withdraws all that it has made.
std::unique_ptr<Paths::Job> Paths::cancel(Path& path) {
  set_due(path, kNever);
  if (!path.job) return nullptr;
  if (path.job->asked != 0) {
    --asked_;
    drop(path.job->asked);
  }
  for (const Leg& leg : path.job->pursuit.legs()) drop_unless_in_use(path, leg.id);
  return std::move(path.job);
}

void Paths::drop_unless_in_use(const Path& path, LegId leg) {
  if (std::ranges::count(path.legs, leg, &Leg::id) == 0) drop(leg);
}

void Paths::handle_parent_found(Instant now) {
  parent_found_at_ = now;
  for (auto& [name, path] : paths_) {
    path.pause = {};
    mend(path, now);
  }
}

void Paths::handle_parent_lost(Instant now) {
  for (auto it = paths_.begin(); it != paths_.end();) {
    Path& path = (it++)->second;
    if (path.job && path.job->asked != 0)
      fail(path, refusal(pb::Refusal::UNAVAILABLE, Id(parent_of(node_.id()))), now);
  }
}

}  // namespace sb::hdp
