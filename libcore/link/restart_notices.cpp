#include "libcore/link/restart_notices.hpp"

#include <algorithm>

#include "proto/link.pb.h"

namespace sb {
namespace {

// A closed notice is repeated this long. Whoever has missed it still says "open", and is then told again.
constexpr Duration kClosingNews = 1s;

}  // namespace

void RestartNotices::open(uint64_t id, RouterId router, Instant now) {
  notices_[id] = {router, now, now + kLifetime};
  tidy(now);
}

bool RestartNotices::close(std::optional<RouterId> router, Instant now) {
  if (!is_open(router)) return false;
  for (auto& [id, notice] : notices_) {
    if (notice.open_until && notice.router == router.value_or(notice.router)) notice = {notice.router, now};
  }
  tidy(now);
  return true;
}

bool RestartNotices::learn(const proto::Hello& hello, Instant now) {
  if (hello.restarts().empty()) return false;
  bool news = false;
  for (const proto::Hello::Restart& heard : hello.restarts()) {
    const bool is_open = heard.remaining_ms() != 0;
    const auto known = notices_.find(heard.id());
    if (known == notices_.end()) {
      if (is_full()) continue;
      Notice& notice = notices_[heard.id()] = {RouterId{heard.router_id()}, now};
      if (is_open) notice.open_until = now + std::min<Duration>(heard.remaining_ms() * 1ms, kLifetime);
      news = true;
    } else if (known->second.open_until.has_value() != is_open) {
      known->second = {known->second.router, now};
      news = true;
    }
  }
  tidy(now);
  return news;
}

void RestartNotices::handle_deadline(Instant now) {
  if (open_until_ <= now) tidy(now);
}

void RestartNotices::tidy(Instant now) {
  open_until_ = kNever;
  for (auto& [id, notice] : notices_) {
    if (notice.open_until && *notice.open_until <= now) notice = {notice.router, now};
    open_until_ = std::min(open_until_, notice.open_until.value_or(kNever));
  }
  // By then, no router has it open any more.
  std::erase_if(notices_, [&](const auto& entry) { return now - entry.second.changed > 2 * kLifetime; });
}

void RestartNotices::write(proto::Hello& hello, size_t most, Instant now) const {
  std::vector<std::pair<Instant, uint64_t>> news;
  for (const auto& [id, notice] : notices_) {
    if (notice.open_until || now - notice.changed < kClosingNews) news.emplace_back(notice.changed, id);
  }
  std::ranges::sort(news, std::greater());
  news.resize(std::min(news.size(), most));
  for (const auto& [changed, id] : news) {
    const Notice& notice = notices_.at(id);
    proto::Hello::Restart& entry = *hello.add_restarts();
    entry.set_id(id);
    entry.set_router_id(raw(notice.router));
    if (notice.open_until)
      entry.set_remaining_ms(static_cast<uint32_t>(std::max<Duration>(*notice.open_until - now, 1ms) / 1ms));
  }
}

bool RestartNotices::is_open(std::optional<RouterId> router) const {
  return open_until_ != kNever && std::ranges::any_of(notices_, [&](const auto& entry) {
           return entry.second.open_until && entry.second.router == router.value_or(entry.second.router);
         });
}

}  // namespace sb
