// A node's id is its place in the hierarchy: router 2.1.3 is a child of broker 2.1, and that of broker 2.
#pragma once

#include <string>
#include <string_view>

namespace sb::hdp {

using Id = std::string;  // The top broker's is empty, and users call it "root".

inline constexpr size_t kMaxLevels = 64;

bool is_id(std::string_view text);
Id parse_id(std::string_view text);
std::string shown(std::string_view id);

// The number of brokers above it.
size_t depth_of(std::string_view id);
std::string_view parent_of(std::string_view id);
// A domain is within itself.
bool is_within(std::string_view id, std::string_view domain);
inline bool is_below(std::string_view id, std::string_view domain) {
  return id.size() > domain.size() && is_within(id, domain);
}
// The child of the domain that the id is within. The id must be below the domain.
std::string_view child_towards(std::string_view id, std::string_view domain);

}  // namespace sb::hdp
