// What an operator can ask of a broker.
#include "daemons/hdp/bb/broker.hpp"
#include "daemons/hdp/common/findings.hpp"

namespace sb::hdp {
namespace {

constexpr size_t kMostShown = 64;

Table children_table(const Domain* domain, const Policy& policy, Instant now) {
  Table table{"children", {"id", "kind", "state", "since_s", "gates", "links", "load_percent", "busy"}};
  if (domain == nullptr) return table;
  for (const auto& [id, child] : domain->children()) {
    const char* kind = child.is_router ? "router" : "broker";
    const char* present = child.is_ready ? "up" : "joining";
    const char* absent = child.calls == 0 ? "expected" : "silent";
    table.add_row({id, child.calls == 0 ? Value() : kind, child.stream ? present : absent,
                   (now - child.since) / 1s, child.shape ? child.shape->gates_size() : 0, child.links.size(),
                   100 * child.load(), !child.is_router && child.load() >= policy.busy});
  }
  return table;
}

Table managed_links_table(Domain* domain) {
  Table table{"links",
              {"from", "interface", "to", "cost", "delay_ms", "bandwidth_bps", "reserved_bps", "lsps"}};
  if (domain == nullptr) return table;
  for (const DomainMap::Link& link : domain->map().links()) {
    table.add_row({link.name->from, link.name->port, link.name->to, link.told->cost(),
                   microseconds_in_ms(link.told->delay()), link.told->capacity(), link.bookings->reserved(),
                   link.bookings->paths()});
  }
  return table;
}

Table layouts_table(const Segments* segments) {
  Table table{
      "lsps",
      {"source", "name", "to", "bandwidth_bps", "priority", "state", "root", "ingress", "egress", "route"}};
  if (segments == nullptr) return table;
  std::multimap<std::pair<Id, std::string>, std::vector<Value>> rows;
  for (const auto& [id, segment] : segments->all()) {
    const pb::Request request = segment.order().request();
    Words route;
    if (const Layout* layout = segment.layout()) {
      for (const Layout::Piece& piece : layout->pieces())
        route.push_back(piece.child != nullptr ? piece.child->id : "?");
    }
    rows.emplace(std::pair(request.source(), request.name()),
                 std::vector<Value>{request.source(), request.name(), request.destination(), request.rate(),
                                    request.priority(), segment.state(), segment.is_root(),
                                    segment.entry.link.to, segment.exit.link.from, route});
  }
  for (auto& [key, row] : rows) table.add_row(std::move(row));
  return table;
}

}  // namespace

void Broker::add_commands(std::vector<Command>& commands) {
  Domain* domain = office_ ? &office_->domain : nullptr;
  commands.push_back(
      {"show children", "The routers and brokers one level down, and their load",
       [=, this](const Call& call) { return Report{children_table(domain, policy_, call.now)}; }});
  commands.push_back({"show links", "The links between the children, and what is reserved on them",
                      [=](const Call&) { return Report{managed_links_table(domain)}; }});
  commands.push_back({"show lsps", "This broker's part of each path", [this](const Call&) {
                        return Report{layouts_table(office_ ? &office_->segments : nullptr)};
                      }});
  commands.push_back({"show lsp NAME",
                      "A path's state and counters, from each broker and router beneath this one",
                      [this](const Call& call) {
                        show_path(call.arguments[0], call.now);
                        return Report();
                      }});
}

// Paths from different routers may have one name, and one path may have several segments here.
void Broker::show_path(const std::string& name, Instant now) {
  if (!office_) throw Error("this broker stands by; ask the one in office");
  std::vector<std::pair<Id, SegmentId>> matches;
  for (const auto& [id, segment] : office_->segments.all()) {
    if (segment.packed_order.find(name) == Bytes::npos) continue;
    const pb::Request request = segment.order().request();
    if (request.name() == name) matches.emplace_back(request.source(), id);
  }
  if (matches.empty()) throw Error("no path {} passes this domain; see 'show lsps'", quote(name));
  if (matches.size() > kMostShown)
    throw Error("{} paths are called {}; ask the router where yours starts", matches.size(), quote(name));
  std::ranges::sort(matches);
  const auto answers = std::make_shared<std::map<size_t, std::pair<Id, pb::Findings>>>();
  const Ticket ticket = defer_reply();
  for (size_t i = 0; i < matches.size(); ++i) {
    const auto done = [=, this, source = matches[i].first, total = matches.size()](pb::Findings findings) {
      (*answers)[i] = {source, std::move(findings)};
      if (answers->size() < total) return;
      Table table = segments_table();
      for (const auto& [index, each] : *answers) add_segment_rows(table, "from " + each.first, each.second);
      answer(ticket, {.report = {table}});
    };
    office_->probes.probe(matches[i].second, done, now);
  }
}

void Broker::add_status(Table& status) const {
  add_parent_status(status, "parent");
  size_t ready = 0;
  size_t links = 0;
  if (office_) {
    for (const auto& [id, child] : office_->domain.children()) ready += child.is_ready ? 1 : 0;
    links = office_->domain.map().links().size();
  }
  const char* role = office_ && office_->segments.is_rebuilding() ? "rebuilding" : "active";
  status.field("role", office_ ? role : "standby")
      .field("term", term_ >> kTermShift)
      .field("callers", callers_.size());
  status.field("children", ready)
      .field("links", links)
      .field("segments", office_ ? office_->segments.all().size() : 0);
}

}  // namespace sb::hdp
