#pragma once

#include "daemons/ipvpd/origins.hpp"
#include "daemons/ipvpd/settings.hpp"
#include "libcore/edge/spreading.hpp"
#include "libcore/engine/timers.hpp"
#include "libcore/skeleton/router_engine.hpp"

namespace sb::ipvp {

// An IPVP router. sessions.cpp finds peers and keeps them; exchange.cpp tells them paths and prefixes.
class Speaker final : public RouterEngine {
 public:
  Speaker(const Startup& startup, const CommonSettings& common, Settings settings);

  // Returns false if the settings differ in what sessions or stored paths rest on.
  bool update(const CommonSettings& common, const Settings& settings, Instant now);
  bool is_converged() const override;
  void handle_kernel_routes(const std::vector<KernelRoute>& routes, Instant now) override;

 private:
  using Message = proto::ipvp::Message;
  enum class Timer : uint8_t { sessions, shun, exchange, twin, count };

  // A neighbour, whether we have a TCP connection to it or reach it through the LAN's reflector.
  struct Peer {
    PortId port{};
    std::optional<IpAddress> address;
    bool is_configured = false;
    std::optional<StreamId> connection;
    bool is_connected = false;
    Instant dial_at;
    std::optional<StreamId> carrier;  // Its own connection, or the reflector's.

    RouterId id{};
    Epoch epoch{};  // Zero until it has introduced itself.
    Duration hold_time{};
    Instant last_heard;
    Instant keepalive_at;
    Instant ask_at = kNever;  // While we wait for its table to begin.
    uint64_t asked = 0;       // The number of our last request for it.
    uint64_t answered = 0;
    LatencyCost latency;
    uint64_t consumed = 0;
    Instant shun_at = kNever;  // While it is suspect.
    bool is_shunned = false;
    Instant next_shunning;

    // What it has still to hear. These name origins, so a slow peer holds no queue of messages.
    bool is_listening = false;
    bool owes_end = false;
    std::vector<Epoch> unsent;
    Transfers transfers;
    uint64_t unconsumed = 0;
  };

  void on_neighbor_up(const Neighbor& neighbor, Instant now) override;
  void on_neighbor_down(const Neighbor& neighbor, Instant now) override;
  bool on_message(const Neighbor& from, ByteView bytes, Instant now) override;
  void on_suspicion_changed(const Neighbor& neighbor, Instant now) override;
  void on_port_changed(Instant now) override;
  void on_stream_opened(StreamId stream, Instant now) override;
  bool on_stream_message(StreamId stream, ByteView bytes, Instant now) override;
  void on_stream_closed(StreamId stream, Instant now) override;
  void on_deadline(Instant now) override;
  Instant next_deadline() const override { return timers_.next(); }
  void add_commands(std::vector<Command>& commands) override;
  void add_status(Table& status) const override;
  void explain_route(const Prefix& prefix, GroupId group, Table& route) const override;

  std::optional<AdjacencyId> peer_at(PortId port, const IpAddress& address) const;
  std::optional<AdjacencyId> peer_on(StreamId stream) const;
  std::optional<AdjacencyId> reflector_of(PortId port) const;
  void tend_sessions(Instant now);
  Instant tend_connection(AdjacencyId id, Peer& peer, Instant now);
  Instant tend_session(AdjacencyId id, Peer& peer, Instant now);
  void hang_up(Peer& peer, Instant dial_at);
  void end_session(AdjacencyId id, std::string_view why, Instant now);
  bool handle_open(AdjacencyId id, const proto::ipvp::Open& open, bool is_begin, Instant now);
  void send_open(Peer& peer, bool is_begin, bool both_ways);
  bool handle_peer_message(AdjacencyId id, const Message& message, Instant now);
  void shun_suspects(Instant now);
  void refresh_cost(AdjacencyId id);
  size_t post(Peer& peer, std::string_view type, Message& message);

  bool handle_update(AdjacencyId id, const proto::ipvp::Update& update);
  bool handle_prefixes(AdjacencyId id, const proto::ipvp::Prefixes& prefixes);
  void exchange_soon(Instant now) {
    timers_.set_no_later_than(Timer::exchange, std::max(now, next_exchange_));
  }
  void exchange(Instant now);
  void announce(Epoch origin);
  void announce_own(Instant now);
  void pull(const std::optional<Pulls::Request>& request);
  void cancel_pulls(AdjacencyId id);
  size_t send_paths(AdjacencyId id, Peer& peer);
  void send_prefixes(Peer& peer);

  Words path_words(const Rib::Path& path) const;
  Report paths_view() const;
  Report sessions_view() const;

  Settings settings_;
  std::optional<uint32_t> max_prefixes_;
  Rib rib_;
  Edge edge_;
  Origins origins_;
  Pulls pulls_;
  std::map<AdjacencyId, Peer> peers_;
  std::map<PortId, std::optional<IpAddress>> own_addresses_;
  std::map<StreamId, Instant> strangers_;  // Callers whose hello or address we have not seen yet.
  Timers<Timer> timers_;
  Instant next_exchange_;
  uint64_t last_request_ = 0;
  uint64_t refused_ = 0;
};

}  // namespace sb::ipvp
