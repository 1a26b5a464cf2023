#include "daemons/damd/outbox.hpp"

namespace sb::dam {

void Outbox::flush(const Send& send) {
  constexpr std::array<std::string_view, 8> kTypes{"link_state",        "heartbeat", "height_advertisement",
                                                   "query_propagate",   "prune",     "query_height",
                                                   "heartbeat_refresh", "tree_name"};
  for (auto& [key, message] : messages_) {
    const auto [to, kind] = key;
    // Names ride in the first message that may use them.
    if (kind != Kind::link_state && kind != Kind::tree_name) {
      if (auto names = messages_.extract({to, Kind::tree_name}))
        message.mutable_names()->Swap(names.mapped().mutable_names());
    }
    send(to, kTypes.at(raw(kind)), message.SerializeAsString());
  }
  messages_.clear();
}

}  // namespace sb::dam
