#pragma once

#include "libcore/engine/engine.hpp"

namespace sb {

// Why a data plane drops a packet. All three report under the same names.
enum class Drop : uint8_t { no_next_hop, unknown_label, ttl_expired, too_big, malformed, over_rate, count };
using Drops = std::array<uint64_t, raw(Drop::count)>;

constexpr std::string_view counter_name(Drop drop) {
  constexpr std::array kNames{"dropped_no_next_hop", "dropped_unknown_label", "dropped_ttl_expired",
                              "dropped_too_big",     "dropped_malformed",     "dropped_over_rate"};
  return kNames.at(raw(drop));
}

// `errors` counts what the kernel refused to install.
inline Counters name_counters(const Drops& drops, uint64_t errors) {
  Counters counters{{"dataplane_errors", errors}};
  for (size_t kind = 0; kind < drops.size(); ++kind)
    counters[counter_name(static_cast<Drop>(kind))] = drops[kind];
  return counters;
}

}  // namespace sb
