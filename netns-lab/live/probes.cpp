#include "netns-lab/live/probes.hpp"

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/prctl.h>

#include "libcore/dataplane/userspace/link_port.hpp"
#include "libcore/fib/hop.hpp"
#include "netns-lab/testbed/protocol.hpp"

namespace sb::lab {
namespace {

Bytes numbered(uint64_t number) {
  Bytes payload;
  append_big_endian(payload, number);
  return payload;
}

std::optional<uint64_t> number_of(const Bytes& payload) {
  return payload.size() == sizeof(uint64_t) ? std::optional(read_big_endian<uint64_t>(payload, 0))
                                            : std::nullopt;
}

LabelHeader label_header_of(ByteView frame) {
  for (const Listing& listing : listed_protocols()) {
    if (auto own = listing.protocol.read_header(frame)) return std::move(*own);
  }
  std::vector<Label> labels;
  if (read_big_endian<uint16_t>(frame, 12) != ETH_P_MPLS_UC) return {};
  for (size_t at = ETH_HLEN; at + kLabelSize <= frame.size(); at += kLabelSize) {
    const LabelEntry entry{read_big_endian<uint32_t>(frame, at)};
    labels.push_back(entry.label());
    if (entry.bottom()) break;
  }
  return {labels, kLabelSize * labels.size()};
}

}  // namespace

ProbeSocket::ProbeSocket(const Sandbox& sandbox, NodeId node, Family family) : family_(family) {
  sandbox.inside(node,
                 [&] { socket_ = os::open_socket(os::address_family(family), SOCK_DGRAM | SOCK_NONBLOCK); });
  os::set_receive_buffer(socket_, 4 << 20);
  os::set_send_buffer(socket_, 4 << 20);
  // A detour round a long ring can take more than the usual 64 hops.
  os::set_option(socket_, family == Family::ipv4 ? SOL_IP : SOL_IPV6,
                 family == Family::ipv4 ? IP_TTL : IPV6_UNICAST_HOPS, 255);
  os::bind_socket(socket_, os::SocketAddress::ip(loopback_address(node, family), 0));
  os::check(getsockname(socket_.get(), address_.get(), &address_.size), "cannot name a socket");
}

void ProbeSocket::set_dscp(Dscp dscp) const {
  os::set_option(socket_, family_ == Family::ipv4 ? SOL_IP : SOL_IPV6,
                 family_ == Family::ipv4 ? IP_TOS : IPV6_TCLASS, raw(dscp) << 2);
}

void ProbeSocket::send(const ProbeSocket& to, ByteView payload) const {
  sendto(socket_.get(), payload.data(), payload.size(), 0, to.address_.get(), to.address_.size);
}

std::optional<Bytes> ProbeSocket::receive() const {
  std::array<char, 2048> buffer;
  const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
  return size < 0 ? std::nullopt : std::optional(Bytes(buffer.data(), static_cast<size_t>(size)));
}

Sniffer::Sniffer(const Sandbox& sandbox, const Wiring& wiring, uint32_t least, uint32_t most)
    : wiring_(wiring) {
  sandbox.inside(wiring.wire_namespace(),
                 [&] { socket_ = os::open_socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK); });
  const std::array<sock_filter, 5> by_size{{
      BPF_STMT(BPF_LD | BPF_W | BPF_LEN, 0),
      BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, least, 0, 2),
      BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, most, 1, 0),
      BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  os::attach_filter(socket_, by_size);
  os::set_receive_buffer(socket_, 16 << 20);
  os::bind_socket(socket_, os::SocketAddress::link({}, ETH_P_ALL));
}

std::optional<Sniffer::Frame> Sniffer::next(Duration patience) const {
  std::array<char, 1 << 17> buffer;
  while (os::wait_readable(socket_.get(), patience)) {
    os::SocketAddress from;
    const ssize_t size = recvfrom(socket_.get(), buffer.data(), buffer.size(), 0, from.get(), &from.size);
    const auto& origin = from.as<sockaddr_ll>();
    const auto end = wiring_.end_of(PortId{static_cast<uint32_t>(origin.sll_ifindex)});
    if (size >= ETH_HLEN && end)
      return Frame{*end, origin.sll_pkttype == PACKET_OUTGOING, {buffer.data(), static_cast<size_t>(size)}};
  }
  return std::nullopt;
}

const ProbeSocket& Prober::socket(NodeId node, Family family) {
  return sockets_.try_emplace({node, family}, sandbox_, node, family).first->second;
}

std::vector<Probe> Prober::undelivered(const std::vector<Probe>& probes, Duration patience) {
  const uint64_t first = uint64_t{++round_} << 32;
  for (const Probe& probe : probes) socket(probe.to, probe.family);
  std::vector<bool> arrived(probes.size());
  size_t arrivals = 0;
  const auto collect = [&](Duration timeout) {
    std::vector<pollfd> watched;
    for (const auto& [key, each] : sockets_) watched.push_back({.fd = each.fd(), .events = POLLIN});
    if (poll(watched.data(), watched.size(), static_cast<int>(timeout / 1ms)) <= 0) return false;
    auto event = watched.begin();
    for (const auto& [key, each] : sockets_) {
      if ((event++)->revents == 0) continue;
      while (const auto payload = each.receive()) {
        const uint64_t index = number_of(*payload).value_or(0) - first;
        if (index >= probes.size() || arrived[index]) continue;
        arrived[index] = true;
        ++arrivals;
      }
    }
    return true;
  };

  for (size_t i = 0; i < probes.size(); ++i) {
    const ProbeSocket& sender = socket(probes[i].from, probes[i].family);
    sender.set_dscp(probes[i].dscp);
    sender.send(socket(probes[i].to, probes[i].family), numbered(first + i));
    // A userspace forwarder needs the processor now and then, or its ring overflows.
    if (i % 128 == 127) collect(1ms);
  }
  while (arrivals < probes.size() && collect(patience)) {
  }
  std::vector<Probe> lost;
  for (size_t i = 0; i < probes.size(); ++i) {
    if (!arrived[i]) lost.push_back(probes[i]);
  }
  return lost;
}

Trace Prober::trace(const Probe& probe, Duration patience) {
  // The odd size lets the kernel pick the packet out of heavy traffic.
  constexpr uint32_t kSize = 333;
  Bytes payload = fmt::format("sblab trace {} {}", monotonic_time().count(), ++round_);
  payload.resize(kSize, '.');
  const Sniffer sniffer(sandbox_, wiring_, kSize + 42, kSize + 130);
  const ProbeSocket& sender = socket(probe.from, probe.family);
  const ProbeSocket& receiver = socket(probe.to, probe.family);
  sender.set_dscp(probe.dscp);
  sender.send(receiver, payload);

  Trace trace;
  while (!trace.delivered && os::wait_readable(receiver.fd(), patience))
    trace.delivered = receiver.receive() == payload;
  while (const auto frame = sniffer.next({})) {
    const MacAddress mac = mac_address(topology_.end(frame->end));
    const bool for_this_end = std::ranges::equal(ByteView(frame->bytes).substr(0, 6), mac.bytes, {},
                                                 [](char byte) { return static_cast<uint8_t>(byte); });
    // An ICMP error quotes the payload too, but travels with more in front of it.
    const LabelHeader header = label_header_of(frame->bytes);
    const size_t headers = ETH_HLEN + header.size + (probe.family == Family::ipv4 ? 28 : 48);
    if (frame->towards_router && for_this_end && frame->bytes.find(payload) == headers) {
      trace.hops.push_back({frame->end, header.labels});
    }
  }
  return trace;
}

Flow::Flow(const Sandbox& sandbox, const Probe& probe, Duration interval)
    : sender_(sandbox, probe.from, probe.family), receiver_(sandbox, probe.to, probe.family) {
  sender_.set_dscp(probe.dscp);
  thread_ =
      std::jthread([this, interval](const std::stop_token& stop) { send_until_stopped(stop, interval); });
}

void Flow::send_until_stopped(const std::stop_token& stop, Duration interval) {
  prctl(PR_SET_TIMERSLACK, 1);
  const Duration end = monotonic_time() + Testbed::kLongestFlow;
  Duration due = monotonic_time();
  do {
    sent_at_.push_back(monotonic_time());
    arrived_.push_back(false);
    sender_.send(receiver_, numbered(sent_at_.size() - 1));
    collect();
    due = std::max(due + interval, monotonic_time());  // No burst to catch up after a stall.
    while (!stop.stop_requested() && monotonic_time() < due)
      os::wait_readable(-1, std::min<Duration>(due - monotonic_time(), 100ms));
  } while (!stop.stop_requested() && due < end);
}

void Flow::collect() {
  while (const auto payload = receiver_.receive()) {
    const uint64_t number = number_of(*payload).value_or(UINT64_MAX);
    if (number >= arrived_.size() || arrived_[number]) continue;
    arrived_[number] = true;
    ++arrivals_;
  }
}

FlowResult Flow::finish(Duration patience) {
  thread_ = {};
  while (arrivals_ < arrived_.size() && os::wait_readable(receiver_.fd(), patience)) collect();
  return FlowResult::of(sent_at_, arrived_);
}

}  // namespace sb::lab
