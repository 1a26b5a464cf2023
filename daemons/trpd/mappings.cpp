#include "daemons/trpd/mappings.hpp"

namespace sb::trp {

Mappings::Mappings(RouterId self, Edge& edge, Outbox& outbox) : self_(self), edge_(edge), outbox_(outbox) {}

void Mappings::refresh_own() {
  if (edge_.poll_own() == nullptr) return;
  own_.prefixes = edge_.own_prefixes();
  unsent_.insert(self_);
}

void Mappings::note_twin() {
  outbox_.complain("duplicate_router_id",
                   "the prefixes of one of two routers that share an id; give one another --router-id");
}

bool Mappings::handle_registrations(AdjacencyId child, const proto::trp::Registrations& message,
                                    bool is_inside) {
  if (!live_.contains(child)) live_[child] = ++last_id_;
  const BranchId id = live_[child];
  Branch& branch = branches_[id];
  branch.is_inside = is_inside;
  for (const auto& entry : message.entries()) {
    auto prefixes = unpack_prefixes(entry.prefixes());
    if (!prefixes || std::ranges::any_of(entry.digits(), [](uint32_t digit) { return digit > kMaxDigit; }))
      return false;
    const RouterId origin{entry.origin()};
    if (origin == self_) {  // Most likely a former parent's stale copy of our own.
      if (!entry.stale() && !prefixes->empty() && *prefixes != own_.prefixes) note_twin();
      continue;
    }
    if (branch.origins.erase(origin) != 0) {
      branch.prefixes -= origins_.at(origin).offers.extract(id).mapped().prefixes.size();
      touched_.insert(origin);
    }
    if (prefixes->empty() || std::cmp_greater(entry.digits_size(), kMaxTier)) continue;
    if (branch.origins.size() >= kMaxOrigins || branch.prefixes + prefixes->size() > kMaxPrefixes) {
      outbox_.complain("too_many_prefixes", "a registration beyond the limit");
      continue;
    }
    const Registration& offer = origins_[origin].offers[id] = {
        {entry.digits().begin(), entry.digits().end()}, sorted_set(std::move(*prefixes)), entry.stale()};
    branch.prefixes += offer.prefixes.size();
    branch.origins.insert(origin);
    touched_.insert(origin);
  }
  return true;
}

void Mappings::retire(AdjacencyId child, bool is_reachable, Instant now) {
  const auto node = live_.extract(child);
  if (!node) return;
  Branch& branch = branches_.at(node.mapped());
  branch.expires = is_reachable && !branch.hops.empty() ? now + kGrace : now;
  touched_.insert(branch.origins.begin(), branch.origins.end());
}

void Mappings::set_hops(AdjacencyId child, const NextHops& hops, uint32_t digit) {
  Branch& branch = branches_.at(live_.at(child));
  branch.digit = digit;
  if (std::exchange(branch.hops, hops) != hops) touched_.insert(branch.origins.begin(), branch.origins.end());
}

void Mappings::set_parent(std::optional<AdjacencyId> parent, size_t padding) {
  if (parent == parent_ && padding == padding_) return;
  proto::trp::Message farewell;
  farewell.set_moved(true);
  if (parent_ && parent != parent_) outbox_.post(*parent_, "moved", farewell);
  parent_ = parent;
  padding_ = padding;
  unsent_.insert(self_);
  for (const auto& [id, origin] : origins_) unsent_.insert(id);
}

bool Mappings::update(uint32_t mtu, Instant now) {
  std::erase_if(branches_, [&](const auto& entry) {
    if (entry.second.expires > now) return false;
    for (const RouterId origin : entry.second.origins)
      origins_.at(*touched_.insert(origin).first).offers.erase(entry.first);
    return true;
  });
  if (std::exchange(mtu_, mtu) != mtu) {
    for (const auto& [id, origin] : origins_) touched_.insert(id);
  }
  for (const RouterId id : touched_) refresh(id, mtu);
  register_with_parent(std::exchange(unsent_, {}));
  return !std::exchange(touched_, {}).empty();
}

void Mappings::refresh(RouterId id, uint32_t mtu) {
  Origin& origin = origins_.at(id);
  if (origin.place == OriginId{}) origin.place = origin_at(Place::beneath, ++last_id_);
  if (origin.offers.empty()) {
    edge_.forget(origin.place);
    if (!origin.passed_on.prefixes.empty()) unsent_.insert(id);
    origins_.erase(id);
    return;
  }
  const auto is_stale = [&](const auto& offer) {
    return offer.second.stale || branches_.at(offer.first).expires != kNever;
  };
  const auto best = std::ranges::min_element(origin.offers, {}, [&](const auto& offer) {
    return std::pair(is_stale(offer), offer.second.digits.size());
  });
  if (std::ranges::any_of(origin.offers, [&](const auto& offer) {
        return !is_stale(offer) && offer.second.prefixes != best->second.prefixes;
      })) {
    note_twin();
  }
  const Branch& branch = branches_.at(origin.chosen = best->first);
  Registration mine = best->second;
  mine.stale = is_stale(*best);

  // A backup leads only as far as the child, which has the mapping too.
  Group group{.hops = branch.hops, .mtu = mtu};
  for (const uint32_t digit : mine.digits) {
    LabelStack& labels = group.hops.front().labels;
    if (digit != 0 && labels.size() < kMaxStepsDown) labels.push_back(label_for(Step::down, digit));
  }
  if (mine.prefixes != origin.passed_on.prefixes) edge_.learn(origin.place, Announcements(mine.prefixes));
  edge_.set_reach(origin.place,
                  distance_of(mine.stale ? Claim::stale_beneath : Claim::beneath, mine.digits.size()),
                  std::move(group));

  mine.digits.insert(mine.digits.begin(), branch.digit);
  if (branch.is_inside) mine.digits.clear();
  if (std::exchange(origin.passed_on, mine) != mine) unsent_.insert(id);
}

void Mappings::register_with_parent(const std::set<RouterId>& origins) {
  if (!parent_ || origins.empty()) return;
  proto::trp::Message message;
  for (const RouterId id : origins) {
    auto& entry = *message.mutable_registrations()->add_entries();
    entry.set_origin(raw(id));
    if (id != self_ && !origins_.contains(id)) continue;
    const Registration& registration = id == self_ ? own_ : origins_.at(id).passed_on;
    entry.mutable_digits()->Resize(static_cast<int>(padding_), 0);
    entry.mutable_digits()->Add(registration.digits.begin(), registration.digits.end());
    entry.set_prefixes(pack_prefixes(registration.prefixes));
    entry.set_stale(registration.stale);
  }
  outbox_.post(*parent_, "registration", message);
}

// Without these, a router that announces 10.0.0.0/8 would draw in its branch's traffic for 10.1.0.0/16 too.
std::map<Mappings::BranchId, std::vector<Prefix>> Mappings::find_exceptions(const Fib& fib) const {
  std::unordered_map<Prefix, std::set<BranchId>> covers;
  std::unordered_map<GroupId, BranchId> branch_of;
  PrefixLengths lengths;
  const auto add_cover = [&](const Prefix& prefix, BranchId branch) {
    if (prefix.length < prefix.address.bits() && covers[prefix].insert(branch).second) lengths.add(prefix);
  };
  for (const auto& [id, origin] : origins_) {
    branch_of[edge_.group_of(origin.place).value()] = origin.chosen;
    for (const auto& [branch, offer] : origin.offers) {
      for (const Prefix& prefix : offer.prefixes) add_cover(prefix, branch);
    }
  }
  std::map<BranchId, std::vector<Prefix>> exceptions;
  const auto consider = [&](const Prefix& prefix, BranchId lies_in) {
    for (const auto& [length, count] : lengths.of(prefix.address.family)) {
      const auto cover =
          length < prefix.length ? covers.find(Prefix::of(prefix.address, length)) : covers.end();
      if (cover == covers.end()) continue;
      for (const BranchId branch : cover->second) {
        if (branch != lies_in) exceptions[branch].push_back(prefix);
      }
    }
  };
  if (covers.empty()) return exceptions;
  for (const Prefix& prefix : own_.prefixes) consider(prefix, 0);
  const auto upward = edge_.group_of(origin_at(Place::upward));
  for (const auto& [prefix, group] : fib.routes().entries()) {
    if (group != upward) consider(prefix, branch_of[group]);
  }
  return exceptions;
}

void Mappings::send_exceptions(const Fib& fib) {
  auto exceptions = find_exceptions(fib);
  for (const auto& [child, id] : live_) {
    proto::trp::Message message;
    message.set_exceptions(pack_prefixes(sorted_set(std::move(exceptions[id]))));
    if (std::exchange(branches_.at(id).exceptions, message.exceptions()) != message.exceptions())
      outbox_.post(child, "exceptions", message);
  }
}

std::vector<AdjacencyId> Mappings::children() const {
  std::vector<AdjacencyId> ids;
  for (const auto& [child, branch] : live_) ids.push_back(child);
  return ids;
}

bool Mappings::has_backup(AdjacencyId child) const {
  return live_.contains(child) && branches_.at(live_.at(child)).hops.size() > 1;
}

std::vector<Prefix> Mappings::prefixes(bool stale) const {
  std::vector<Prefix> all = stale ? std::vector<Prefix>() : own_.prefixes;
  for (const auto& [id, origin] : origins_) {
    if (origin.passed_on.stale == stale)
      std::ranges::copy(origin.passed_on.prefixes, std::back_inserter(all));
  }
  return sorted_set(std::move(all));
}

Instant Mappings::next_deadline() const {
  Instant deadline = kNever;
  if (branches_.size() == live_.size()) return deadline;
  for (const auto& [id, branch] : branches_) deadline = std::min(deadline, branch.expires);
  return deadline;
}

void Mappings::add_rows(Table& table, const Digits& own_address) const {
  const auto add = [&](const Registration& registration, std::string_view source) {
    Digits address = own_address;
    std::ranges::copy(registration.digits, std::back_inserter(address));
    for (const Prefix& prefix : registration.prefixes) {
      table.add_row({to_string(prefix), own_address.empty() ? Value() : format_address(address), source});
    }
  };
  add(own_, "own");
  for (const auto& [id, origin] : origins_)
    add(origin.passed_on, origin.passed_on.stale ? "stale" : "registered");
}

}  // namespace sb::trp
