#pragma once

#include "daemons/hdp/lsr/path.hpp"
#include "daemons/hdp/lsr/reservations.hpp"
#include "libcore/edge/edge.hpp"

namespace sb::hdp {

// What a router's paths are. Only this class changes a path, so the ledger and the FIB always agree with it.
//
// To the edge, each path is an origin that has the path's prefixes, and its priority as its distance. So of
// the paths that want a prefix the highest priority gets it, and then the oldest.
//
// A leg lives exactly as long as its first reservation, which is here. Withdrawing that makes the brokers
// release the rest, and brokers that give a leg up release that too. So the two ends never need to compare
// notes.
class PathStore {
 public:
  static constexpr std::string_view kRecord = "path";

  PathStore(Node& node, Edge& edge, Reservations& reservations, Duration burst)
      : node_(node), edge_(edge), reservations_(reservations), burst_(burst) {}

  void restore(const Record& record);
  // It has no legs, and is not in the ledger yet.
  const Path& add(pb::Specification specification) { return insert(std::move(specification), ++last_key_); }
  // Withdraws its legs.
  void erase(const Path& path);
  // `change` is Path::change_for() the declaration.
  void declare(const Path& path, std::unique_ptr<pb::Specification> change);
  void set_trouble(const Path& path, std::string trouble) { own(path).trouble = std::move(trouble); }
  void set_burst(Duration burst);

  // A leg is wanted from when it is asked for until it is dropped, lost or replaced.
  void want(LegId leg, const Path& path) { owners_[leg] = &path; }
  void drop(LegId leg);
  // Puts a pursuit's legs to use. Returns those that they replace, which are still reserved.
  std::vector<Leg> switch_over(const Path& path, const Pursuit& pursuit, Motive motive);
  // These four are for a leg in use.
  void set_outcome(const Path& path, LegId leg, const pb::Outcome& outcome);
  void set_alarmed(const Path& path, LegId leg);
  void lose(const Path& path, LegId leg, const pb::Refusal& why);
  // The first reservation of one has changed.
  void install(const Path& path);

  const std::map<std::string, Path>& all() const { return paths_; }
  const Path* find(const std::string& name) const;
  // Null unless the leg is wanted.
  const Path* owner_of(LegId leg) const;
  bool is_reserved(LegId leg) const { return reservations_.newest(leg) != nullptr; }
  std::vector<Prefix> carried_by(const Path& path) const { return edge_.routed_to(path.origin()); }
  // Nothing until it has had a way out of the router.
  std::optional<GroupId> group_of(const Path& path) const { return edge_.group_of(path.origin()); }
  std::string_view state_of(const Path& path) const;

 private:
  Path& own(const Path& path) { return paths_.at(path.name()); }
  Path& insert(pb::Specification specification, int64_t key);
  void store(Path& path);
  std::optional<Hop> first_hop(const Leg& leg) const;

  Node& node_;
  Edge& edge_;
  Reservations& reservations_;
  Duration burst_;
  int64_t last_key_ = 0;
  uint64_t last_alarm_ = 0;
  std::map<std::string, Path> paths_;
  std::unordered_map<LegId, const Path*> owners_;
};

}  // namespace sb::hdp
