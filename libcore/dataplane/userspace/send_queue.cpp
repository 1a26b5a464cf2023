#include "libcore/dataplane/userspace/send_queue.hpp"

#include <algorithm>
#include <utility>

namespace sb::userspace {
namespace {

constexpr size_t kLargestMerge = 65000;
constexpr uint16_t kMostSegments = 64;

// The size of the IP and TCP headers if this is plain data that can be merged, else zero.
size_t mergeable_headers(const IpPacket& packet, const Offload& offload) {
  const Buffer bytes = packet.bytes();
  const size_t at = packet.header_size();
  if (offload.gso_type != 0 || packet.protocol() != tcp::kProtocol || packet.is_fragment() ||
      packet.may_fragment() || (packet.is_v4() && at != 20) || bytes.size() <= at + tcp::kMinHeader) {
    return 0;
  }
  const size_t headers = at + tcp::header_size(&bytes[at]);
  if (headers < at + tcp::kMinHeader || headers >= bytes.size() ||
      (bytes[at + tcp::kFlags] & ~tcp::kPush) != tcp::kAck)
    return 0;
  // A merged packet gets fresh checksums, which must not make damaged data look sound.
  if (packet.is_v4() && checksum_sum(bytes.first(at)) != 0xffff) return 0;
  const bool vouched_for = (offload.flags & (Offload::kNeedsChecksum | Offload::kChecksumValid)) != 0;
  return vouched_for || checksum_sum(bytes.subspan(at), packet.pseudo_header_sum(bytes.size() - at)) == 0xffff
             ? headers
             : 0;
}

// Whether two segments' headers agree in all but lengths, identification, sequence number, flags and
// checksums.
bool same_flow(const IpPacket& first, const IpPacket& next, size_t headers) {
  const auto same = [&](size_t from, size_t to) {
    return std::memcmp(&first.bytes()[from], &next.bytes()[from], to - from) == 0;
  };
  const size_t at = first.header_size();
  const bool ip = first.is_v4() ? same(0, 2) && same(6, 10) && same(12, 20) : same(0, 4) && same(6, 40);
  return ip && same(at, at + 4) && same(at + 8, at + 13) && same(at + 14, at + 16) && same(at + 18, headers);
}

}  // namespace

SendQueue::SendQueue(int fd, Target target) : fd_(fd), target_(target) {
  entries_.reserve(kBatch);  // The parts point into the entries.
}

void SendQueue::push(std::span<const uint8_t> header, size_t link_size, Buffer rest, Offload offload) {
  close_run();
  if (entries_.size() == kBatch) send();
  offload.flags &= Offload::kNeedsChecksum;
  offload.header_size = 0;
  offload.checksum_start = static_cast<uint16_t>(offload.checksum_start + link_size);
  Entry& entry = entries_.emplace_back();
  entry.offload = offload;
  std::ranges::copy(header, entry.header.begin());
  entry.link_size = link_size;
  entry.first_part = parts_.size();
  entry.parts = 2;
  static_assert(offsetof(Entry, header) == sizeof(Offload));
  parts_.push_back({&entry, sizeof(Offload) + header.size()});
  parts_.push_back({rest.data(), rest.size()});
}

void SendQueue::push_plain(std::span<const uint8_t> link_header, const IpPacket& packet,
                           const Offload& offload) {
  const size_t headers = mergeable_headers(packet, offload);
  if (headers != 0 && run_ && extend_run(link_header, packet, headers)) return;
  push(link_header, link_header.size(), packet.bytes(), offload);
  if (headers != 0) run_ = Run{packet, headers, packet.bytes().size() - headers, packet.bytes().size(), 1};
}

bool SendQueue::extend_run(std::span<const uint8_t> link_header, const IpPacket& packet, size_t headers) {
  Run& run = run_.value();
  Entry& entry = entries_.back();
  const Buffer payload = packet.bytes().subspan(headers);
  const size_t at = packet.header_size();
  uint8_t* first_tcp = &run.first.bytes()[run.first.header_size()];
  const size_t merged = run.total_size - run.headers;
  if (headers != run.headers || payload.size() > run.segment_size ||
      merged != run.segments * run.segment_size || run.total_size + payload.size() > kLargestMerge ||
      run.segments == kMostSegments || (first_tcp[tcp::kFlags] & tcp::kPush) != 0 ||
      !same_flow(run.first, packet, headers) ||
      !std::ranges::equal(link_header, std::span(entry.header).first(entry.link_size)) ||
      load32(&packet.bytes()[at + tcp::kSequence]) !=
          static_cast<uint32_t>(load32(first_tcp + tcp::kSequence) + merged)) {
    return false;
  }
  first_tcp[tcp::kFlags] = packet.bytes()[at + tcp::kFlags];
  parts_.push_back({payload.data(), payload.size()});
  ++entry.parts;
  ++run.segments;
  run.total_size += payload.size();
  return true;
}

void SendQueue::close_run() {
  const std::optional<Run> run = std::exchange(run_, std::nullopt);
  if (!run || run->segments == 1) return;
  const size_t at = run->first.header_size();
  run->first.set_total_size(run->total_size);
  store16(&run->first.bytes()[at + tcp::kChecksum], run->first.pseudo_header_sum(run->total_size - at));
  Entry& entry = entries_.back();
  entry.offload = {.flags = Offload::kNeedsChecksum,
                   .gso_type = run->first.is_v4() ? Offload::kTcp4 : Offload::kTcp6,
                   .header_size = static_cast<uint16_t>(entry.link_size + run->headers),
                   .gso_size = static_cast<uint16_t>(run->segment_size),
                   .checksum_start = static_cast<uint16_t>(entry.link_size + at),
                   .checksum_offset = tcp::kChecksum};
}

void SendQueue::send() {
  std::array<mmsghdr, kBatch> messages;
  for (size_t i = 0; i < entries_.size(); ++i) {
    messages[i] = {{.msg_iov = &parts_[entries_[i].first_part], .msg_iovlen = entries_[i].parts}};
  }
  for (size_t done = 0; done < entries_.size();) {
    const msghdr& next = messages[done].msg_hdr;
    const ssize_t sent =
        target_ == Target::tun
            ? std::min<ssize_t>(writev(fd_, next.msg_iov, static_cast<int>(next.msg_iovlen)), 1)
            : sendmmsg(fd_, &messages[done], static_cast<unsigned>(entries_.size() - done), 0);
    if (sent <= 0) ++failures_;
    done += static_cast<size_t>(std::max<ssize_t>(sent, 1));
  }
  entries_.clear();
  parts_.clear();
}

uint64_t SendQueue::flush() {
  close_run();
  if (!entries_.empty()) send();
  return std::exchange(failures_, 0);
}

}  // namespace sb::userspace
