#include "daemons/hdp/lsr/drains.hpp"

namespace sb::hdp {
namespace {

constexpr Duration kDrainTime = 10ms;
constexpr Duration kLongestFlight = 5s;

}  // namespace

void Drains::add(const std::vector<Leg>& legs, std::optional<output::Answer> answer, Instant now) {
  Drain drain{.answer = std::move(answer)};
  Duration flight{};
  for (const Leg& leg : legs) {
    drain.legs.push_back(leg.id);
    flight = std::clamp<Duration>(2 * std::chrono::microseconds(leg.outcome.delay()), flight, kLongestFlight);
  }
  drains_.emplace(now + kDrainTime + flight, std::move(drain));
}

void Drains::handle_deadline(Instant now) {
  while (next_deadline() <= now) {
    Drain drain = std::move(drains_.extract(drains_.begin()).mapped());
    for (const LegId leg : drain.legs) reservations_.withdraw(leg);
    if (drain.answer) node_.outputs().answer(drain.answer->ticket, std::move(drain.answer->reply));
  }
}

}  // namespace sb::hdp
