#pragma once

#include "daemons/hdp/lsr/paths.hpp"

namespace sb::hdp {

// hdp-lsr: the paper's physical node. It finds its links, reserves what its broker asks for if it can, and is
// the source of the paths that start here. Of the hierarchy it knows only its own broker.
class Agent final : public Node {
 public:
  Agent(const Startup& startup, const CommonSettings& common, const AgentSettings& settings);

  // The settings' `node` is as before.
  void reconfigure(const CommonSettings& common, const AgentSettings& settings, Instant now);
  // The ledger has all that the FIB needs, so a broker that is away does not keep the network waiting for
  // long.
  bool is_converged() const override { return is_reconciled() || await_broker_until_ == kNever; }

 private:
  // A "show lsp" that waits for the brokers. Its legs have consecutive tokens.
  struct Inquiry {
    Ticket ticket;
    Instant deadline;
    Table path;
    std::vector<pb::Findings> legs;
    size_t waiting = 0;
  };

  void on_neighbor_up(const Neighbor& neighbor, Instant now) override;
  void on_neighbor_down(const Neighbor& neighbor, Instant now) override;
  bool on_message(const Neighbor& from, ByteView bytes, Instant now) override;
  void on_port_changed(Instant now) override;
  pb::Shape shape() override { return links_.shape(); }
  Load load() const override;
  void list_holdings(const Holder& holder) const override;
  void on_parent_found(Instant now) override;
  void on_parent_lost(Instant now) override;
  bool on_parent_message(const pb::Message& message, Instant now) override;
  void on_timer(Instant now) override;
  Instant next_timer() const override;
  void add_commands(std::vector<Command>& commands) override;
  void add_status(Table& status) const override;
  void explain_route(const Prefix& prefix, GroupId group, Table& route) const override;

  void refresh_links(Instant now);
  bool has_all_its_links() const;
  bool handle_notify(const pb::Notify& notify);
  void settle(Instant now);

  const Path& named(const std::string& name) const;
  const Path& changeable(const std::string& name, bool even_if_declared) const;
  void create(const Call& call);
  void inquire(const Path& path, Instant now);
  void handle_probe(const pb::Inquiry& probe);
  void handle_findings(const pb::Findings& findings);
  void conclude(uint64_t token);
  pb::Findings::Row row_of(const Reservations::Reservation& reservation) const;

  AgentSettings settings_;
  size_t max_groups_;
  const Host* host_;
  Links links_;
  Reservations reservations_;
  Paths paths_;
  // After a restart, the broker would take a link that has not been found again yet for one that has failed.
  Instant call_broker_by_;
  Instant await_broker_until_;
  std::map<uint64_t, Inquiry> inquiries_;  // By first token, and so by deadline.
};

}  // namespace sb::hdp
