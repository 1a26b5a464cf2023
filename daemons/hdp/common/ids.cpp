#include "daemons/hdp/common/ids.hpp"

namespace sb::hdp {

std::string shown(std::string_view id) { return id.empty() ? "root" : std::string(id); }

std::string_view parent_of(std::string_view id) {
  const size_t dot = id.rfind('.');
  return id.substr(0, dot == std::string_view::npos ? 0 : dot);
}

std::string_view child_towards(std::string_view id, std::string_view domain) {
  return id.substr(0, id.find('.', domain.size() + 1));
}

}  // namespace sb::hdp
