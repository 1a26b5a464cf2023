#include "daemons/hdp/lsr/jobs.hpp"

#include "daemons/hdp/lsr/views.hpp"

namespace sb::hdp {
namespace {

// Legs under way at once. The rest wait here, where waiting costs the brokers nothing and no timer runs.
constexpr size_t kWindow = 128;
constexpr Duration kAnswerTime = 5s;
constexpr Duration kCommandPatience = 8s;
constexpr Duration kStartUpTime = 2s;
constexpr Duration kShortestRetry = 50ms;
constexpr Duration kLongestRetry = 8s;
constexpr Duration kShortestHomingPause = 1s;
constexpr Duration kLongestHomingPause = 30s;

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

void Jobs::pursue(const Path& path, pb::Specification target, Ticket ticket, Instant now) {
  Work& work = work_for(path);
  cancel(work);
  begin(work, {{std::move(target), std::nullopt, false}, Motive::command, ticket, now + kCommandPatience});
}

void Jobs::mend(const Path& path, Instant now) {
  const size_t sound = path.sound_legs();
  if (!path.redeclared && sound >= (path.request().is_protected() ? 2U : 1U)) return go_home_later(path, now);
  Work& work = work_for(path);
  if (work.job && work.job->motive == Motive::homing) cancel(work);
  if (work.job) return;
  const bool keeps_one = !path.redeclared && sound == 1;
  begin(work, {{path.redeclared ? *path.redeclared : path.specification,
                keeps_one ? std::optional(path.legs.front()) : std::nullopt, sound == 0},
               Motive::mending});
}

// Nobody tells a source that a link is back, so it asks, less and less often.
void Jobs::go_home_later(const Path& path, Instant now) {
  Work& work = work_for(path);
  if (work.job || work.due != kNever) return;
  if (!path.is_astray()) {
    work.homing_pause = {};
    return;
  }
  work.homing_pause = std::clamp(2 * work.homing_pause, kShortestHomingPause, kLongestHomingPause);
  set_due(work, now + work.homing_pause);
}

void Jobs::abandon(const Path& path, std::string_view why) {
  const std::unique_ptr<Job> job = cancel(work_for(path));
  if (job && job->motive == Motive::command)
    node_.outputs().answer(job->ticket, {Reply::Status::failed, std::string(why)});
}

void Jobs::forget(const Path& path) {
  abandon(path, "the path was deleted meanwhile");
  work_.erase(path.key);
}

void Jobs::set_due(Work& work, Instant due) {
  due_.erase({work.due, work.path.key});
  work.due = due;
  if (due != kNever) due_[{due, work.path.key}] = &work;
}

void Jobs::begin(Work& work, Job job) {
  work.job = std::make_unique<Job>(std::move(job));
  enqueue(work);
}

void Jobs::enqueue(Work& work) {
  const bool is_commanded = work.job->motive == Motive::command;
  work.job->is_queued = true;
  queues_[is_commanded ? 0 : 1].push_back(work.path.name());
  set_due(work, is_commanded ? work.job->patience : kNever);
}

void Jobs::ask_for_legs(Instant now) {
  for (std::deque<std::string>& queue : queues_) {
    for (; !queue.empty() && asked_ < kWindow && node_.has_parent(); queue.pop_front()) {
      const Path* path = paths_.find(queue.front());
      Job* job = path != nullptr ? job_of(*path) : nullptr;
      if (job == nullptr || !job->is_queued) continue;
      job->is_queued = false;
      job->asked = node_.new_ids();
      paths_.want(job->asked, *path);
      ++asked_;
      set_due(work_for(*path), now + kAnswerTime);
      pb::Message message;
      *message.mutable_find_root() = job->pursuit.next(job->asked);
      node_.send_up(message);
    }
  }
}

void Jobs::handle_answer(const Path& path, const pb::Result& result, bool is_holding, Instant now) {
  Work& work = work_for(path);
  Job& job = *work.job;
  if (!result.has_refusal() && !job.pursuit.is_trial() && !paths_.is_reserved(job.asked))
    return fail(work, refusal(pb::Refusal::WITHDRAWN, node_.id()), now);
  // Going home is never worth a pre-emption, nor a move to yet another detour.
  if (job.motive == Motive::homing &&
      (result.has_refusal() || (job.pursuit.legs().empty() && !path.leads_home(result.outcome())))) {
    cancel(work);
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
  if (verdict == Pursuit::Verdict::done) return finish(work, is_holding, now);
  if (verdict == Pursuit::Verdict::failed) return fail(work, pb::Refusal(job.pursuit.refusal()), now);
  enqueue(work);
}

void Jobs::handle_news(const Path& path, const pb::Result& result) {
  if (Job* job = job_of(path)) job->pursuit.set_outcome(result.leg(), result.outcome());
}

void Jobs::handle_broken(const Path& path, LegId leg, Instant now) {
  const Job* job = job_of(path);
  if (job != nullptr && job->pursuit.relies_on(leg))
    fail(work_for(path), refusal(pb::Refusal::WITHDRAWN, node_.id()), now);
}

void Jobs::handle_parent_found(Instant now) {
  parent_found_at_ = now;
  for (const auto& [name, path] : paths_.all()) {
    work_for(path).pause = {};
    mend(path, now);
  }
}

void Jobs::handle_parent_lost(Instant now) {
  for (auto it = paths_.all().begin(); it != paths_.all().end();) {
    Work& work = work_for((it++)->second);
    if (work.job && work.job->asked != 0) fail(work, no_broker(), now);
  }
}

void Jobs::handle_deadline(Instant now) {
  while (next_deadline() <= now) {
    Work& work = *due_.begin()->second;
    set_due(work, kNever);
    handle_due(work, now);
  }
}

void Jobs::handle_due(Work& work, Instant now) {
  const Path& path = work.path;
  if (!work.job) {
    mend(path, now);
    if (work.job || !path.is_astray()) return;
    begin(work, {{path.specification, std::nullopt, false}, Motive::homing});
    work.job->pursuit.aim_for(path.home);
    return;
  }
  if (work.job->asked != 0 || (work.job->is_queued && !node_.has_parent()))
    return fail(work, no_broker(), now);
  if (work.job->is_queued) return set_due(work, now + kAnswerTime);  // The broker is only busy.
  enqueue(work);
}

void Jobs::finish(Work& work, bool is_holding, Instant now) {
  const std::unique_ptr<Job> job = std::move(work.job);
  set_due(work, kNever);
  work.pause = {};
  const std::vector<Leg> replaced = paths_.switch_over(work.path, job->pursuit, job->motive);
  node_.outputs().count("paths_set_up");
  std::optional<output::Answer> answer;
  if (job->motive == Motive::command) answer = {job->ticket, {.report = {paths_table(paths_, work.path)}}};
  if (!replaced.empty() || is_holding) {
    drains_.add(replaced, std::move(answer), now);
  } else if (answer) {
    node_.outputs().answer(answer->ticket, std::move(answer->reply));
  }
  mend(work.path, now);
}

// Whether asking again in a moment may well succeed. Just after the start, links are still being found.
bool Jobs::may_pass(const pb::Refusal& refusal, Instant now) const {
  const pb::Refusal::Reason reason = refusal.reason();
  return reason == pb::Refusal::UNAVAILABLE || reason == pb::Refusal::WITHDRAWN ||
         (now < parent_found_at_ + kStartUpTime &&
          (reason == pb::Refusal::NO_ROUTE || reason == pb::Refusal::UNKNOWN_DESTINATION ||
           reason == pb::Refusal::LINK_DOWN));
}

void Jobs::fail(Work& work, const pb::Refusal& refusal, Instant now) {
  const Path& path = work.path;
  const std::unique_ptr<Job> job = cancel(work);
  if (job->motive == Motive::homing) return mend(path, now);
  const std::string why = (job->pursuit.lacks_standby() ? "no disjoint standby: " : "") + describe(refusal);
  if (job->motive == Motive::mending) {
    if (path.trouble != why)
      node_.outputs().log(LogLevel::info, "path {} is refused: {}; trying on", quote(path.name()), why);
    paths_.set_trouble(path, why);
    // Paths that failed together do not all come back together.
    work.pause = std::clamp(2 * work.pause, kShortestRetry, kLongestRetry);
    set_due(work, now + work.pause - work.pause * static_cast<int64_t>(mix(node_.new_ids()) % 64) / 256);
  } else if (may_pass(refusal, now) && now < job->patience) {
    work.job = std::make_unique<Job>(
        Job{{job->pursuit.target(), std::nullopt, false}, Motive::command, job->ticket, job->patience});
    set_due(work, now + kShortestRetry);
  } else {
    node_.outputs().count("paths_refused");
    node_.outputs().answer(
        job->ticket, {Reply::Status::failed, fmt::format("path {} is refused: {}; {}", quote(path.name()),
                                                         why, remedy_for(refusal))});
    if (path.is_stored) return mend(path, now);
    forget(path);
    paths_.erase(path);
  }
}

// Takes the job away, and withdraws all that it has made.
std::unique_ptr<Jobs::Job> Jobs::cancel(Work& work) {
  set_due(work, kNever);
  if (!work.job) return nullptr;
  if (work.job->asked != 0) {
    --asked_;
    paths_.drop(work.job->asked);
  }
  for (const Leg& leg : work.job->pursuit.legs()) drop_unless_in_use(work.path, leg.id);
  return std::move(work.job);
}

void Jobs::drop_unless_in_use(const Path& path, LegId leg) {
  if (path.find_leg(leg) == nullptr) paths_.drop(leg);
}

Jobs::Job* Jobs::job_of(const Path& path) const {
  const auto found = work_.find(path.key);
  return found == work_.end() ? nullptr : found->second.job.get();
}

bool Jobs::awaits(const Path& path, LegId leg) const {
  const Job* job = job_of(path);
  return job != nullptr && job->asked == leg;
}

bool Jobs::has_command(const Path& path) const {
  const Job* job = job_of(path);
  return job != nullptr && job->motive == Motive::command;
}

}  // namespace sb::hdp
