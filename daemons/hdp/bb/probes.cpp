#include "daemons/hdp/bb/probes.hpp"

namespace sb::hdp {

void Probes::probe(SegmentId id, Done done, Instant now) {
  const Segment* segment = segments_.find(id);
  if (segment == nullptr) return done({});
  if (probes_.size() >= kMaxProbes) {
    node_.outputs().refuse("too_many_probes", "a probe beyond the limit for one broker");
    return done({});
  }
  const Layout* layout = segment->layout();
  const std::span<const Layout::Piece> pieces =
      layout == nullptr ? std::span<const Layout::Piece>() : layout->pieces();
  const uint64_t token = node_.new_ids(pieces.size() + 1);
  // A lower broker gives up sooner, so that its answer still arrives in time.
  const Duration patience = Duration(8s) / static_cast<int64_t>(4 + depth_of(node_.id()));
  Probe& probe =
      probes_[token] = {std::move(done), now + patience, segment->row(node_.id(), segment->state())};
  for (size_t index = 0; index < pieces.size(); ++index) {
    const Child* child = pieces[index].child;
    if (child == nullptr) {
      probe.pieces.push_back({nullptr});
      continue;
    }
    pb::Findings::Row& row =
        *probe.pieces.emplace_back(Asked{child->is_ready ? child : nullptr}).findings.add_rows();
    row.set_node(child->id);
    row.set_state("silent");
    if (!child->is_ready) continue;
    pb::Message message;
    message.mutable_probe()->set_segment(layout->id_of(index));
    message.mutable_probe()->set_token(token + index);
    node_.send_on(*child->stream, message);
  }
  conclude_if_answered(token);
}

void Probes::handle_findings(const Child& from, const pb::Findings& findings) {
  const auto after = probes_.upper_bound(findings.token());
  if (after == probes_.begin()) return;
  auto& [token, probe] = *std::prev(after);
  const size_t index = findings.token() - token;
  if (index >= probe.pieces.size() || probe.pieces[index].child != &from) return;
  Asked& asked = probe.pieces[index];
  asked.child = nullptr;
  if (findings.rows().empty()) {
    asked.findings.mutable_rows(0)->set_state("missing");
  } else {
    asked.findings = findings;
  }
  conclude_if_answered(token);
}

void Probes::handle_deadline(Instant now) {
  while (next_deadline() <= now) conclude(probes_.begin()->first);
}

void Probes::conclude_if_answered(uint64_t token) {
  if (std::ranges::all_of(probes_.at(token).pieces,
                          [](const Asked& asked) { return asked.child == nullptr; }))
    conclude(token);
}

// A domain's counters are those of the router at which the leg enters it.
void Probes::conclude(uint64_t token) {
  const Probe probe = std::move(probes_.extract(token).mapped());
  pb::Findings all;
  pb::Findings::Row& own = *all.add_rows() = probe.own;
  for (const Asked& asked : probe.pieces) {
    if (asked.findings.rows().empty()) continue;
    const pb::Findings::Row& row = asked.findings.rows(0);
    own.set_delay(own.delay() + row.delay());
    if (own.state() == "up" && row.state() != "up") own.set_state("degraded");
    if (&asked == probe.pieces.data()) {
      own.set_has_counters(row.has_counters());
      own.set_packets(row.packets());
      own.set_bytes(row.bytes());
      own.set_dropped(row.dropped());
    }
    if (std::cmp_less_equal(all.rows_size() + asked.findings.rows_size(), kMaxRows))
      all.mutable_rows()->MergeFrom(asked.findings.rows());
  }
  probe.done(std::move(all));
}

}  // namespace sb::hdp
