#include "netns-lab/sim/sim_plane.hpp"

namespace sb::lab {

SimPlane::SimPlane(const Fib& fib, ForwardingTable& table, bool can_stay, Listener listener)
    : Dataplane(fib), table_(table), listener_(std::move(listener)), can_stay_(can_stay) {
  if (!can_stay) table_.inherited.clear();
  if (table_.inherited.empty()) table_.fib = installed();
}

SimPlane::~SimPlane() {
  if (!stays_) {
    table_.inherited.clear();
  } else if (table_.fib != nullptr) {
    table_.inherited.insert(table_.inherited.begin(), copy_);
  }
  table_.fib = nullptr;
}

void SimPlane::keep_copy() {
  if (copy_) return;
  copy_ = std::make_shared<Fib>(fib());
  if (table_.fib != nullptr) table_.fib = copy_.get();
}

void SimPlane::apply(const FibChanges& changes) {
  if (copy_) copy_->follow(fib(), changes);
  listener_(&changes);
}

void SimPlane::take_over() {
  table_.fib = installed();
  listener_(nullptr);
}

void SimPlane::sweep() {
  table_.inherited.clear();
  listener_(nullptr);
}

bool SimPlane::leave_in_place() {
  keep_copy();
  stays_ = can_stay_;
  return stays_;
}

}  // namespace sb::lab
