#pragma once

#include "daemons/hdp/bb/domain.hpp"
#include "daemons/hdp/common/node.hpp"

namespace sb::hdp {

// The children that a broker waits for after a restart. It is kept in the ledger.
class Roster {
 public:
  static constexpr std::string_view kRecord = "child";

  explicit Roster(Node& node) : node_(node) {}

  void restore(const Record& record);
  void add(const Id& child);
  void expect_all(Domain& domain, Instant now) const;
  // Those that have not called in this term.
  void forget_absent(Domain& domain);

 private:
  Node& node_;
  std::map<Id, int64_t> keys_;  // In the ledger.
  int64_t last_key_ = 0;
};

}  // namespace sb::hdp
