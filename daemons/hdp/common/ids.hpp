// A node's id is its place in the hierarchy: router 2.1.3 is a child of broker 2.1, and that of broker 2.
#pragma once

#include "libcore/types/hierarchy.hpp"

namespace sb::hdp {

using hierarchy::depth_of;
using hierarchy::Id;
using hierarchy::is_id;
using hierarchy::is_within;
using hierarchy::kMaxLevels;
using hierarchy::parse_id;

std::string shown(std::string_view id);
std::string_view parent_of(std::string_view id);
inline bool is_below(std::string_view id, std::string_view domain) {
  return id.size() > domain.size() && is_within(id, domain);
}
// The child of the domain that the id is within. The id must be below the domain.
std::string_view child_towards(std::string_view id, std::string_view domain);

}  // namespace sb::hdp
