// An id is a place in a hierarchy of domains: 2.1.3 lies within 2.1, and that within 2.
#pragma once

#include <string>
#include <string_view>

namespace sb::hierarchy {

using Id = std::string;  // The top's is empty, and users call it "root".

inline constexpr size_t kMaxLevels = 64;

bool is_id(std::string_view text);
Id parse_id(std::string_view text);
// The number of domains above it.
size_t depth_of(std::string_view id);
// A domain is within itself.
bool is_within(std::string_view id, std::string_view domain);

}  // namespace sb::hierarchy
