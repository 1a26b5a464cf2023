// What a broker in office does with the messages of its parent and its children.
#include "daemons/hdp/bb/broker.hpp"

namespace sb::hdp {

bool Broker::on_parent_message(const pb::Message& message, Instant now) {
  switch (message.kind_case()) {
    case pb::Message::kNotify:
      return office_->segments.handle_notify(message.notify(), now);
    case pb::Message::kRelease:
      office_->segments.handle_release(message.release());
      return true;
    case pb::Message::kResult:
      office_->segments.handle_result(message.result());
      return true;
    case pb::Message::kProbe:
      office_->probes.probe(
          message.probe().segment(),
          [this, token = message.probe().token()](pb::Findings findings) {
            pb::Message answer;
            findings.set_token(token);
            *answer.mutable_findings() = std::move(findings);
            send_up(answer);
          },
          now);
      return true;
    case pb::Message::kFindings:
      pass_down(message.findings());
      return true;
    default:
      return false;
  }
}

bool Broker::handle_child_message(Child& child, const pb::Message& message, Instant now) {
  if (message.has_update()) {
    const pb::Update& update = message.update();
    child.capacity = update.capacity();
    child.reserved = update.reserved();
    load_changed(now);
    if (!update.has_shape()) return true;
    shape_changed(now);
    review_soon(now);
    return office_->domain.set_shape(child, update.shape(), now);
  }
  // Holdings come first, and only once.
  if (message.has_holdings() == child.is_ready) return false;
  switch (message.kind_case()) {
    case pb::Message::kHoldings:
      if (!office_->segments.handle_holdings(child, message.holdings(), now)) return false;
      if (child.is_ready) {
        pb::Message reconciled;
        reconciled.mutable_reconciled();
        send_on(*child.stream, reconciled);
        review_soon(now);
      }
      return true;
    case pb::Message::kFindRoot:
      return office_->segments.handle_find_root(child, message.find_root(), now);
    case pb::Message::kAck:
      office_->segments.handle_ack(child, message.ack(), now);
      return true;
    case pb::Message::kCrankback:
      office_->segments.handle_crankback(child, message.crankback(), now);
      return true;
    case pb::Message::kInquiry:
      handle_inquiry(message.inquiry(), now);
      return true;
    case pb::Message::kFindings:
      office_->probes.handle_findings(child, message.findings());
      return true;
    default:
      return false;
  }
}

// It climbs as far as it can, so a leg whose root is out of reach still shows its first part.
void Broker::handle_inquiry(const pb::Inquiry& inquiry, Instant now) {
  const auto found = office_->segments.all().find(inquiry.segment());
  if (found == office_->segments.all().end() || !found->second.is_head()) return;
  const Segment& segment = found->second;
  if (!segment.is_root() && has_parent()) {
    pb::Message message;
    message.mutable_inquiry()->set_segment(segment.parent);
    message.mutable_inquiry()->set_token(inquiry.token());
    return send_up(message);
  }
  office_->probes.probe(
      segment.id,
      [this, token = inquiry.token(), source = segment.entry.link.to](pb::Findings findings) {
        findings.set_token(token);
        findings.set_source(source);
        pass_down(std::move(findings));
      },
      now);
}

void Broker::pass_down(pb::Findings findings) {
  pb::Message message;
  *message.mutable_findings() = std::move(findings);
  office_->context.send_towards(message.findings().source(), message);
}

Node::Load Broker::load() const {
  Load total;
  for (const auto& [id, child] : office_->domain.children()) {
    total.capacity = std::min(total.capacity + child.capacity, kMaxRate);
    total.reserved = std::min(total.reserved + child.reserved, kMaxRate);
  }
  return total;
}

void Broker::list_holdings(const Holder& holder) const {
  for (const auto& [id, segment] : office_->segments.all()) {
    if (!segment.is_root()) holder(segment, segment.outcome());
  }
}

}  // namespace sb::hdp
