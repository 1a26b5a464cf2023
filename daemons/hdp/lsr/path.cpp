#include "daemons/hdp/lsr/path.hpp"

namespace sb::hdp {
namespace {

bool is_same_route(const pb::Outcome& one, const pb::Outcome& other) {
  return std::ranges::equal(one.routers(), other.routers()) && std::ranges::equal(one.ports(), other.ports());
}

}  // namespace

const Leg* Path::find_leg(LegId leg) const {
  const auto found = std::ranges::find(legs, leg, &Leg::id);
  return found == legs.end() ? nullptr : &*found;
}

bool Path::is_astray() const { return !legs.empty() && !is_same_route(legs.front().outcome, home); }

// If the former route stays shut, another that is as short will do.
bool Path::leads_home(const pb::Outcome& route) const {
  const int length = route.routers_size();
  return is_same_route(route, home) ||
         (length <= home.routers_size() && length < legs.front().outcome.routers_size());
}

std::unique_ptr<pb::Specification> Path::change_for(pb::Specification declaration) const {
  declaration.mutable_request()->set_source(request().source());
  declaration.mutable_request()->set_path(request().path());
  if (declaration.SerializeAsString() == specification.SerializeAsString()) return nullptr;
  return std::make_unique<pb::Specification>(std::move(declaration));
}

}  // namespace sb::hdp
