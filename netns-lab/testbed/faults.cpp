#include "netns-lab/testbed/faults.hpp"

#include "libcore/config/options.hpp"
#include "libcore/types/units.hpp"

namespace sb::lab {

Impairment parse_impairment(std::span<const std::string> words) {
  Impairment result;
  if (words.empty() || (words.size() == 1 && words.front() == "none")) return result;
  parse_attributes("impair," + join(words, ","),
                   {{"delay", [&](auto value) { result.delay = parse_duration(value); }},
                    {"jitter", [&](auto value) { result.jitter = parse_duration(value); }},
                    {"loss", [&](auto value) { result.loss = parse_share(value); }},
                    {"duplicate", [&](auto value) { result.duplication = parse_share(value); }},
                    {"reorder", [&](auto value) { result.reordering = parse_share(value); }},
                    {"rate", [&](auto value) { result.rate = parse_rate(value); }}});
  if (result.delay + result.jitter > 60s) throw Error("a link can hold a frame for at most 60s");
  return result;
}

Words to_words(const Impairment& impairment) {
  Words words;
  if (impairment.delay != Duration{}) words.push_back("delay=" + to_string(impairment.delay));
  if (impairment.jitter != Duration{}) words.push_back("jitter=" + to_string(impairment.jitter));
  if (impairment.loss > 0) words.push_back(fmt::format("loss={:f}%", impairment.loss * 100));
  if (impairment.duplication > 0)
    words.push_back(fmt::format("duplicate={:f}%", impairment.duplication * 100));
  if (impairment.reordering > 0) words.push_back(fmt::format("reorder={:f}%", impairment.reordering * 100));
  if (impairment.rate != Rate{}) words.push_back("rate=" + to_string(impairment.rate));
  return words.empty() ? Words{"none"} : words;
}

Faults::Faults(const Topology& topology) : topology_(&topology), routers_down_(topology.nodes.size()) {
  for (const Link& link : topology.links) {
    first_end_.push_back(cuts_.size());
    cuts_.resize(cuts_.size() + link.ends.size(), Cut::none);
  }
}

void Faults::set_cut(EndId end, Cut cut) {
  cuts_[first_end_[end.link] + end.end] = cut;
  if (!topology_->links[end.link].is_lan()) cuts_[first_end_[end.link] + 1 - end.end] = Cut::none;
}

Faults::EndState Faults::state(EndId end) const {
  const Link& link = topology_->links[end.link];
  const EndId other{end.link, link.is_lan() ? end.end : 1 - end.end};
  const auto either = [&](Cut kind) { return cut(end) == kind || cut(other) == kind; };
  return {.carrier = !either(Cut::carrier) && !is_down(link.ends[end.end].node) &&
                     !is_down(link.ends[other.end].node),
          .sends = !either(Cut::silent),
          .receives = !either(Cut::silent) && cut(other) != Cut::one_way};
}

bool Faults::carries(EndId from, EndId to) const {
  const EndState sender = state(from);
  const EndState receiver = state(to);
  return sender.carrier && sender.sends && receiver.carrier && receiver.receives;
}

}  // namespace sb::lab
