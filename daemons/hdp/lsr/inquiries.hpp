#pragma once

#include "daemons/hdp/lsr/path_store.hpp"

namespace sb::hdp {

// A router's part in "show lsp": it asks the brokers about its own paths, and answers their probes.
class Inquiries {
 public:
  // Without a host, rows have no counters.
  Inquiries(Node& node, const Fib& fib, const Host* host, const Reservations& reservations,
            const PathStore& paths)
      : node_(node), fib_(fib), host_(host), reservations_(reservations), paths_(paths) {}

  bool is_full() const { return inquiries_.size() >= kMaxProbes; }
  // Answers the ticket, now or later.
  void inquire(const Path& path, Ticket ticket, Instant now);
  void handle_probe(const pb::Inquiry& probe);
  void handle_findings(const pb::Findings& findings);
  void handle_deadline(Instant now);
  Instant next_deadline() const { return inquiries_.empty() ? kNever : inquiries_.begin()->second.deadline; }

 private:
  // A "show lsp" that waits for the brokers. Its legs have consecutive tokens.
  struct Inquiry {
    Ticket ticket;
    Instant deadline;
    Table path;
    std::vector<pb::Findings> legs;
    size_t waiting = 0;
  };

  void conclude(uint64_t token);
  pb::Findings::Row row_of(const Reservations::Reservation& reservation) const;

  Node& node_;
  const Fib& fib_;
  const Host* host_;
  const Reservations& reservations_;
  const PathStore& paths_;
  std::map<uint64_t, Inquiry> inquiries_;  // By first token, and so by deadline.
};

}  // namespace sb::hdp
