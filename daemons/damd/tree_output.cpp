// What a tree sends: the difference between its state and what each neighbour has been told.
#include "daemons/damd/codec.hpp"
#include "daemons/damd/tree.hpp"

namespace sb::dam {

void Tree::introduce(Peer& peer) {
  if (std::exchange(peer.knows_name, true)) return;
  pb::TreeName& name = *context_.outbox.message(peer.link.id, Outbox::Kind::tree_name).add_names();
  name.set_handle(handle_);
  name.set_egress(raw(id_.lineage.egress));
  name.set_run(id_.run);
  name.set_service(id_.lineage.service);
  name.set_number(id_.number);
}

pb::Message& Tree::message_for(Peer& peer, Outbox::Kind kind) {
  introduce(peer);
  return context_.outbox.message(peer.link.id, kind);
}

pb::Heartbeat& Tree::add_heartbeat(Peer& peer, HeartbeatType type) {
  const auto kind = type == HeartbeatType::refresh ? Outbox::Kind::refresh : Outbox::Kind::heartbeat;
  pb::Heartbeat& heartbeat = *message_for(peer, kind).add_heartbeats();
  heartbeat.set_tree(handle_);
  heartbeat.set_type(raw(type));
  heartbeat.set_label(encode_label(peer.told_label));
  if (context_.settings.balance) heartbeat.set_utilisation(context_.load(downstream_));
  // Without a DAG the receiver may have dropped the tree since the last one, so each binding gives the
  // height.
  if (peer.told_label && (peer.told_height != height_ || type == HeartbeatType::initial || !has_dag())) {
    encode_height(*height_, *heartbeat.mutable_height());
    peer.told_height = height_;
  }
  return heartbeat;
}

void Tree::tell(Peer& peer) {
  if (standing_.newest && standing_.reachable) introduce(peer);
  // After a reversal, a neighbour that was upstream and is now downhill has no use for the new label.
  const bool answers = label_ && peer.is_upstream && can_answer(peer) && (peer.owed || !is_downhill(peer));
  const bool keeps = peer.is_upstream && peer.told_label == label_;
  const std::optional<Label> offer = holds_backups() || answers || keeps ? label_ : std::nullopt;
  bool label_is_news = std::exchange(peer.told_label, offer) != offer;

  if (answers && (peer.owed || (label_is_news && !holds_backups()))) {
    const HeartbeatType type = std::exchange(peer.owed, std::nullopt).value_or(HeartbeatType::healing);
    pb::Heartbeat& heartbeat = add_heartbeat(peer, type);
    if (type == HeartbeatType::initial) encode_steps(peer.steps, *heartbeat.mutable_branch());
    peer.steps = Steps();
    peer.below = INT64_MAX;
    label_is_news = false;
  }
  if (std::exchange(peer.is_owed_refusal, false))
    add_heartbeat(peer, HeartbeatType::balancing).set_refused(true);

  const bool was_queried = std::exchange(peer.wants_height, false);
  if (has_dag() && (was_queried || peer.told_height != height_ || (label_is_news && holds_backups()))) {
    pb::HeightAdvertisement& advertisement = *message_for(peer, Outbox::Kind::height).add_heights();
    advertisement.set_tree(handle_);
    advertisement.set_label(encode_label(offer));
    if (height_) encode_height(*height_, *advertisement.mutable_height());
    peer.told_height = height_;
  } else if (label_is_news) {
    add_heartbeat(peer, HeartbeatType::healing);  // Takes the label back.
  }
  // A backup comes into use without a word, so everyone uphill is treated as upstream.
  if (refresh_due_ && offer && !(holds_backups() && is_downhill(peer)))
    add_heartbeat(peer, HeartbeatType::refresh);
}

void Tree::send_query(const Query& query) {
  Peer& peer = *find(query.to);
  peer.counts_us_upstream = true;
  pb::QueryPropagate& record = *message_for(peer, Outbox::Kind::query).add_queries();
  record.set_tree(handle_);
  record.set_type(raw(query.type));
  if (query.type == QueryType::balancing) record.set_utilisation(context_.load(downstream_));
  if (query.below != INT64_MAX) record.set_below(static_cast<uint64_t>(std::max<int64_t>(query.below, 1)));
  encode_steps(query.route, *record.mutable_route());
}

void Tree::ask() {
  const std::optional<Query> before = std::exchange(pending_, is_root() ? std::nullopt : wanted_query());
  const AdjacencyId asked = pending_ ? pending_->to : kNobody;
  if (pending_ && pending_ != before) send_query(*pending_);
  // The downstream neighbour cannot be pruned, so a demand on it is lifted by a query that makes none.
  if (before && before->to == downstream_ && asked != downstream_ && before->below != INT64_MAX)
    send_query({downstream_});
  if (holds_backups()) return;
  for (Peer& peer : peers_) {
    if (peer.link.id != downstream_ && peer.link.id != asked && std::exchange(peer.counts_us_upstream, false))
      message_for(peer, Outbox::Kind::prune).add_prunes(handle_);
  }
}

void Tree::query_height(Peer& peer) {
  message_for(peer, Outbox::Kind::height_query).add_height_queries(handle_);
}

}  // namespace sb::dam
