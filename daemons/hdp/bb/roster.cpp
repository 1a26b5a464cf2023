#include "daemons/hdp/bb/roster.hpp"

namespace sb::hdp {

void Roster::restore(const Record& record) {
  if (!is_id(*record.value)) throw damaged(record);
  keys_[*record.value] = record.key;
  last_key_ = std::max(last_key_, record.key);
}

void Roster::add(const Id& child) {
  if (keys_.contains(child)) return;
  keys_[child] = ++last_key_;
  node_.journal().put(kRecord, last_key_, child);
}

void Roster::expect_all(Domain& domain, Instant now) const {
  for (const auto& [child, key] : keys_) domain.expect(child, now);
}

void Roster::forget_absent(Domain& domain) {
  std::erase_if(keys_, [&](const auto& entry) {
    const Child* child = domain.child_of(entry.first);
    if (child != nullptr && child->calls != 0) return false;
    node_.outputs().log(LogLevel::warning, "child {} has not called; going on without it", entry.first);
    node_.journal().erase(kRecord, entry.second);
    return true;
  });
}

}  // namespace sb::hdp
