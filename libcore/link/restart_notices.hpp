#pragma once

#include <map>
#include <optional>

#include "libcore/types/basics.hpp"

namespace sb {

namespace proto {
class Hello;
}

// Which routers are restarting while their kernels go on forwarding. Hellos spread the word through the whole
// network, and every router holds its forwarding state still for as long as any notice is open.
//
// A notice only ever goes from open to closed, and anybody may close it, so the order of arrival is of no
// account and no clock is compared.
class RestartNotices {
 public:
  static constexpr Duration kLifetime = 30s;
  static constexpr size_t kMaxNotices = 1024;

  void open(uint64_t id, RouterId router, Instant now);
  // Those of one router, or all. This and learn() say whether the neighbours should hear of it at once.
  bool close(std::optional<RouterId> router, Instant now);
  bool learn(const proto::Hello& hello, Instant now);
  void handle_deadline(Instant now);

  // Adds the most recent that are still news.
  void write(proto::Hello& hello, size_t most, Instant now) const;
  bool is_open(std::optional<RouterId> router) const;
  bool is_full() const { return notices_.size() >= kMaxNotices; }
  Instant next_deadline() const { return open_until_; }

 private:
  struct Notice {
    RouterId router{};
    Instant changed;
    std::optional<Instant> open_until;
  };

  void tidy(Instant now);

  std::map<uint64_t, Notice> notices_;
  Instant open_until_ = kNever;  // The earliest.
};

}  // namespace sb
