#include "libcore/node/forwarding.hpp"

namespace sb {
namespace {

// The routers switch within milliseconds of each other, unless one has a long table to write.
constexpr Duration kLingerTime = 2s;
// A FIB that never comes to rest does not keep stale state for ever.
constexpr Duration kLongestInheritance = 60s;
// By then a repair that needs other routers is over.
constexpr Duration kTidyDelay = 50ms;
constexpr Duration kReviewInterval = 50ms;
// The patrol rides on the hello timer where it can, so that an idle daemon wakes no more often for it.
constexpr Duration kEarliestPatrol = 400ms;
constexpr Duration kLatestPatrol = 800ms;

}  // namespace

Forwarding::Forwarding(Driver& driver, Duration hello_interval, Fib& fib)
    : driver_(driver),
      fib_(fib),
      opened_(driver.open_dataplane(fib, [this](const std::string& text) { complain(text); })),
      quiet_time_(std::clamp<Duration>(4 * hello_interval, 1s, 2s)),
      inheritance_(plane().has_inherited() ? Inheritance::in_charge : Inheritance::none) {}

// A plane tries again and again what the kernel refuses. The log says each thing once a minute, and few
// things.
void Forwarding::complain(const std::string& text) {
  const Instant now = driver_.now();
  std::erase_if(complaints_, [&](const auto& entry) { return now - entry.second > 1min; });
  if (complaints_.size() >= 32 || complaints_.contains(text)) return;
  complaints_.emplace(text, now);
  driver_.log(LogLevel::warning, text);
}

void Forwarding::add_status(Table& status) const {
  constexpr std::array<std::string_view, 3> kInherited{"inherited", "inherited and current", "current"};
  status.field("dataplane", opened_.name)
      .field("dataplane_reason", opened_.reason)
      .field("forwarding_state",
             inheritance_ == Inheritance::none && is_frozen() ? "held" : kInherited.at(raw(inheritance_)));
}

void Forwarding::start(SharedEngine& engine, Instant now) {
  started_ = last_patrol_ = now;
  driver_.log(LogLevel::info, fmt::format("forwarding on the {} data plane", opened_.name));
  if (inheritance_ == Inheritance::none) return;
  driver_.log(LogLevel::info, "adopted the forwarding state of an earlier run");
  engine->begin_hold(now);
}

void Forwarding::follow(SharedEngine& engine, Instant now) {
  last_follow_ = now;
  if (!fib_.has_changes() && is_steady_ && engine->hold() == Hold::none) return;
  is_steady_ = false;
  if (fib_.has_changes() || (hold_ != Hold::for_us && engine->hold() == Hold::for_us)) last_change_ = now;
  const auto is_settled = [&] { return now >= last_change_ + quiet_time_ && engine->is_converged(); };
  if (inheritance_ == Inheritance::in_charge) {
    hold_ = engine->hold();
    if (hold_ == Hold::for_us && !is_settled()) {
      filter_.pass(fib_, FibHold::Phase::waiting);
      return;
    }
    // Our new labels must be in place before the others hear that they may use them. Entering packets
    // wait for the end of the hold, since another router may be restarting too.
    apply(FibHold::Phase::holding);
    plane().take_over();
    inheritance_ = Inheritance::standing_by;
    lingers_until_ = now + kLingerTime;
  }
  if (engine->hold() == Hold::for_us && is_settled()) engine->end_hold(now);
  const FibHold::Phase phase = phase_for(engine->hold(), now);
  apply(phase);
  if (inheritance_ == Inheritance::standing_by && phase == FibHold::Phase::open &&
      (is_settled() || (now >= started_ + kLongestInheritance && engine->is_converged()))) {
    plane().sweep();
    inheritance_ = Inheritance::none;
    driver_.log(LogLevel::info, "swept what was left of the earlier run");
  }
  is_steady_ = phase == FibHold::Phase::open && inheritance_ == Inheritance::none;
}

void Forwarding::set_addresses(LocalAddresses addresses) {
  addresses_ = std::move(addresses);
  is_steady_ = false;
  if (fib_.routes().size() == 0) plane().set_addresses(*std::exchange(addresses_, std::nullopt));
}

FibHold::Phase Forwarding::phase_for(Hold hold, Instant now) {
  const Hold before = std::exchange(hold_, hold);
  if ((before == Hold::none) != (hold == Hold::none)) {
    driver_.log(LogLevel::info, hold == Hold::none
                                    ? "forwarding follows the protocol again"
                                    : "holding the forwarding state still while a router restarts");
    lingers_until_ = now + kLingerTime;
  }
  if (hold != Hold::none) return FibHold::Phase::holding;
  return now < lingers_until_ ? FibHold::Phase::lingering : FibHold::Phase::open;
}

void Forwarding::apply(FibHold::Phase phase) {
  do {
    const FibChanges changes = filter_.pass(fib_, phase);
    if (changes.empty()) continue;
    plane().apply(changes);
    tidy_at_ = std::min(tidy_at_, last_follow_ + kTidyDelay);
  } while (filter_.has_more());
  // New addresses rewrite routes from the FIB, which must then be what the data plane has.
  if (addresses_ && phase != FibHold::Phase::holding)
    plane().set_addresses(*std::exchange(addresses_, std::nullopt));
}

uint64_t Forwarding::patrol(Instant now) {
  const auto attempt = [this](void (Dataplane::*work)()) {
    try {
      (plane().*work)();
    } catch (const Error& error) {
      complain(error.what());
    }
  };
  if (tidy_at_ <= now && !is_frozen()) {
    tidy_at_ = kNever;
    attempt(&Dataplane::tidy);
  }
  if (now < last_patrol_ + kEarliestPatrol) return 0;
  last_patrol_ = now;
  if (is_frozen()) return 0;
  attempt(&Dataplane::repair);
  const uint64_t drops = plane().counters()[counter_name(Drop::no_next_hop)];
  return drops - std::min(drops, std::exchange(drops_, drops));
}

// An engine that cannot converge keeps what it has inherited.
bool Forwarding::is_in_transition(const SharedEngine& engine) const {
  return filter_.phase() != FibHold::Phase::open ||
         (inheritance_ != Inheritance::none && engine->is_converged());
}

Instant Forwarding::next_deadline() const {
  const bool is_reviewed = is_frozen() || inheritance_ != Inheritance::none || last_follow_ < lingers_until_;
  return std::min(last_patrol_ + kLatestPatrol, is_reviewed ? last_follow_ + kReviewInterval : tidy_at_);
}

}  // namespace sb
