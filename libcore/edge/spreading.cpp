#include "libcore/edge/spreading.hpp"

namespace sb {

std::optional<Pulls::Request> Pulls::handle_version(OriginId origin, AdjacencyId neighbor, uint64_t version) {
  if (!lags_.contains(origin) && version <= edge_.announcements_of(origin).version()) return std::nullopt;
  std::vector<Offer>& offers = lags_[origin].offers;
  std::erase_if(offers, [&](const Offer& offer) { return offer.neighbor == neighbor; });
  offers.push_back({neighbor, version});
  return pull(origin);
}

std::optional<Pulls::Request> Pulls::handle_withdrawal(OriginId origin, AdjacencyId neighbor) {
  if (expects(origin, neighbor)) lags_.at(origin).pulling_from.reset();
  return handle_version(origin, neighbor, 0);
}

std::optional<Pulls::Request> Pulls::handle_last_portion(OriginId origin) {
  lags_[origin].pulling_from.reset();
  return pull(origin);
}

std::vector<Pulls::Request> Pulls::handle_neighbor_lost(AdjacencyId neighbor) {
  std::vector<Request> requests;
  for (auto next = lags_.begin(); next != lags_.end();) {
    const OriginId origin = next->first;
    ++next;  // The withdrawal may erase this one.
    if (const auto request = handle_withdrawal(origin, neighbor)) requests.push_back(*request);
  }
  return requests;
}

bool Pulls::expects(OriginId origin, AdjacencyId neighbor) const {
  const auto found = lags_.find(origin);
  return found != lags_.end() && found->second.pulling_from == neighbor;
}

std::optional<Pulls::Request> Pulls::pull(OriginId origin) {
  Lag& lag = lags_.at(origin);
  const uint64_t held = edge_.announcements_of(origin).version();
  std::erase_if(lag.offers, [&](const Offer& offer) { return offer.version <= held; });
  if (lag.pulling_from) return std::nullopt;
  if (lag.offers.empty()) {
    lags_.erase(origin);
    return std::nullopt;
  }
  lag.pulling_from = lag.offers.front().neighbor;
  return Request{*lag.pulling_from, origin, held};
}

void Transfers::handle_pull(const Edge& edge, OriginId origin, uint64_t after_version) {
  transfers_[origin] = {after_version, edge.announcements_of(origin).version()};
}

Transfers::Delivery Transfers::take(const Edge& edge, size_t size) {
  auto& [origin, transfer] = *transfers_.begin();
  Delivery delivery{origin, {.version = edge.knows(origin) ? transfer.through_version : 0}};
  Announcements::Portion& portion = delivery.portion;
  size_t filled = 0;
  for (const Announcements::Bucket& bucket : edge.announcements_of(origin).buckets()) {
    if (bucket.index < transfer.next_bucket || bucket.version <= transfer.after_version) continue;
    portion.is_last = filled < size;
    if (!portion.is_last) break;
    portion.buckets.push_back({bucket.index, bucket.version, bucket.prefixes});
    filled += bucket.prefixes.size();
    transfer.next_bucket = bucket.index + 1;
  }
  if (portion.is_last) transfers_.erase(transfers_.begin());
  return delivery;
}

}  // namespace sb
