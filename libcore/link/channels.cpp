#include "libcore/link/channels.hpp"

#include "libcore/wire/envelope.hpp"

namespace sb {
namespace {

constexpr size_t kMaxBacklog = 2 * wire::kMaxMessageSize;

}  // namespace

void Channels::close(AdjacencyId id) {
  channels_.erase(id);
  deadlines_.erase(id);
}

void Channels::send(AdjacencyId to, std::string_view type, ByteView message) {
  const auto found = channels_.find(to);
  if (found == channels_.end()) return;
  outputs_.sent(type).count(message.size());
  found->second.send(message);
  busy_.push_back(to);
}

Channel* Channels::handle_segment(AdjacencyId from, const proto::Segment& segment, Instant now) {
  Channel& channel = channels_.at(from);
  if (!channel.handle_segment(segment, now)) return nullptr;
  busy_.push_back(from);
  return &channel;
}

std::vector<AdjacencyId> Channels::handle_deadline(Instant now) {
  std::vector<AdjacencyId> overwhelmed;
  for (const auto& [id, deadline] : deadlines_) {
    Channel& channel = channels_.at(id);
    if (channel.backlog() > kMaxBacklog) overwhelmed.push_back(id);
    if (deadline > now) continue;
    channel.handle_deadline(now);
    busy_.push_back(id);
  }
  return overwhelmed;
}

std::optional<AdjacencyId> Channels::poll_segment(proto::Segment& segment, Instant now) {
  for (; !busy_.empty(); busy_.pop_back()) {
    const auto found = channels_.find(busy_.back());
    if (found == channels_.end()) continue;
    auto& [id, channel] = *found;
    const uint64_t repeats = channel.retransmissions();
    if (channel.poll_segment(segment, now)) {
      if (channel.retransmissions() != repeats) outputs_.count("retransmissions");
      return id;
    }
    if (const Instant deadline = channel.poll_deadline(); deadline == kNever) {
      deadlines_.erase(id);
    } else {
      deadlines_[id] = deadline;
    }
  }
  return std::nullopt;
}

Instant Channels::poll_deadline() const {
  Instant deadline = kNever;
  for (const auto& [id, due] : deadlines_) deadline = std::min(deadline, due);
  return deadline;
}

}  // namespace sb
