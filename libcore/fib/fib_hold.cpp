#include "libcore/fib/fib_hold.hpp"

namespace sb {
namespace {

// Both are sorted and distinct, and so is the result.
template <typename Key>
void merge_keys(std::vector<Key>& into, std::vector<Key>& from) {
  if (from.empty()) return;
  const auto middle = into.insert(into.end(), from.begin(), from.end());
  std::inplace_merge(into.begin(), middle, into.end());
  into.erase(std::unique(into.begin(), into.end()), into.end());
  from = std::vector<Key>();
}

void merge_changes(FibChanges& into, FibChanges& from) {
  merge_keys(into.adjacencies, from.adjacencies);
  merge_keys(into.groups, from.groups);
  merge_keys(into.labels, from.labels);
  merge_keys(into.routes, from.routes);
}

// Removes the keys that meet a condition, and returns them.
template <typename Key, typename Condition>
std::vector<Key> extract_keys(std::vector<Key>& keys, const Condition& condition) {
  const auto chosen = std::ranges::stable_partition(keys, [&](const Key& key) { return !condition(key); });
  std::vector<Key> extracted(chosen.begin(), chosen.end());
  keys.erase(chosen.begin(), chosen.end());
  return extracted;
}

}  // namespace

FibChanges FibHold::pass(Fib& fib, Phase phase) {
  FibChanges changes = fib.take_changes();
  const Phase before = std::exchange(phase_, phase);
  if (before != phase) {
    merge_changes(changes, held_);
    frozen_ = phase == Phase::holding ? installed_ : Installed();
  }
  merge_keys(changes.groups, next_groups_);
  for (const Label label : fib.take_thawed()) frozen_.labels.set(label, false);
  FibChanges kept_back;
  if (phase == Phase::waiting || phase == Phase::holding) std::swap(kept_back, changes);
  if (phase == Phase::holding) {
    changes.adjacencies = extract_keys(kept_back.adjacencies,
                                       [&](AdjacencyId id) { return !frozen_.adjacencies.contains(id); });
    changes.labels =
        extract_keys(kept_back.labels, [&](Label label) { return !frozen_.labels.contains(label); });
  }
  if (phase == Phase::lingering) {
    kept_back.labels = extract_keys(changes.labels, [&](Label label) { return !fib.labels.find(label); });
  }
  if (phase == Phase::lingering && before == Phase::holding) {
    // Those labels may name the adjacency to the restarted router's earlier run.
    kept_back.adjacencies =
        extract_keys(changes.adjacencies, [&](AdjacencyId id) { return !fib.adjacencies.find(id); });
    // Groups are written before routes, so one that has lost its hops must wait for its routes to move. But
    // no longer: its old hops may lead to a router that has turned to this one.
    next_groups_ = extract_keys(changes.groups, [&](GroupId id) {
      const Group* group = fib.groups.find(id);
      return group != nullptr && fib.choose(group->hops) == nullptr && installed_.groups.contains(id);
    });
  }
  merge_changes(held_, kept_back);
  installed_.note(fib, changes);
  return changes;
}

void FibHold::Installed::note(const Fib& fib, const FibChanges& changes) {
  labels.follow(fib.labels, changes.labels);
  adjacencies.follow(fib.adjacencies, changes.adjacencies);
  groups.follow(fib.groups, changes.groups);
}

}  // namespace sb
