#include "netns-lab/topology/generators.hpp"

#include <map>
#include <set>

#include "libcore/config/options.hpp"
#include "libcore/types/random.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/topology/builder.hpp"

namespace sb::lab {
namespace {

void add_routers(Builder& builder, size_t routers, size_t links) {
  if (routers > kMaxNodes || links > kMaxLinks) {
    throw Error("that is beyond the limit of {} routers and {} links", kMaxNodes, kMaxLinks);
  }
  for (size_t i = 1; i <= routers; ++i) builder.find_or_add(fmt::format("r{}", i));
}

std::pair<size_t, size_t> parse_dimensions(std::string_view text) {
  const std::string lowered = lower(text);
  const auto [first, second] = split_once(lowered, 'x');
  if (second.empty()) throw Error("write two numbers, such as 4x6");
  return {parse_integer(first, 1, kMaxNodes), parse_integer(second, 1, kMaxLinks)};
}

void make_line(Builder& builder, std::string_view size) {
  const size_t routers = parse_integer(size, 1, kMaxNodes);
  add_routers(builder, routers, routers);
  for (NodeId i = 1; i < routers; ++i) builder.add_link(i - 1, i);
}

void make_ring(Builder& builder, std::string_view size) {
  const size_t routers = parse_integer(size, 3, kMaxNodes);
  make_line(builder, size);
  builder.add_link(routers - 1, 0);
}

void make_grid(Builder& builder, std::string_view size) {
  const auto [width, height] = parse_dimensions(size);
  add_routers(builder, width * height, 2 * width * height - width - height);
  for (NodeId i = 0; i < width * height; ++i) {
    if (i % width + 1 < width) builder.add_link(i, i + 1);
    if (i / width + 1 < height) builder.add_link(i, i + width);
  }
}

void make_clique(Builder& builder, std::string_view size) {
  const size_t routers = parse_integer(size, 1, kMaxNodes);
  add_routers(builder, routers, routers * (routers - 1) / 2);
  for (NodeId a = 0; a < routers; ++a) {
    for (NodeId b = a + 1; b < routers; ++b) builder.add_link(a, b);
  }
}

// A triangle of binary trees, with a trunk between siblings that have children.
void make_tiered(Builder& builder, std::string_view size) {
  const size_t routers = parse_integer(size, 3, kMaxNodes);
  add_routers(builder, routers, 2 * routers);
  const auto first_child = [](NodeId node) { return 2 * node + 3; };
  for (NodeId i = 0; i < 3; ++i) builder.add_link(i, (i + 1) % 3);
  for (NodeId i = 3; i < routers; ++i) {
    builder.add_link((i - 3) / 2, i);
    if (i % 2 == 0 && first_child(i) < routers) builder.add_link(i - 1, i);
  }
}

// Dorogovtsev, Goltsev and Mendes: each generation puts a new router beside every link.
void make_dgm(Builder& builder, std::string_view size) {
  std::vector<std::pair<NodeId, NodeId>> links{{0, 1}};
  size_t routers = 2;
  for (auto generations = parse_integer(size, 0, 13); generations > 0; --generations) {
    for (const auto& [a, b] : std::vector(links)) {
      links.emplace_back(a, routers);
      links.emplace_back(b, routers++);
    }
  }
  add_routers(builder, routers, links.size());
  for (const auto& [a, b] : links) builder.add_link(a, b);
}

void make_clos(Builder& builder, std::string_view size) {
  const auto [spines, leaves] = parse_dimensions(size);
  add_routers(builder, spines + leaves, spines * leaves);
  for (NodeId spine = 0; spine < spines; ++spine) {
    for (NodeId leaf = 0; leaf < leaves; ++leaf) builder.add_link(spine, spines + leaf);
  }
}

// A random tree, so that it is connected, and then random further links.
void make_random(Builder& builder, std::string_view text) {
  uint64_t seed = 1;
  const std::string size =
      parse_attributes(text, {{"seed", [&](auto value) { seed = parse_integer(value, 0, UINT64_MAX); }}});
  const bool has_links = lower(size).find('x') != std::string::npos;
  const size_t routers = has_links ? parse_dimensions(size).first : parse_integer(size, 1, kMaxNodes);
  const size_t most = routers * (routers - 1) / 2;
  const size_t wanted = has_links ? parse_dimensions(size).second : std::min(2 * routers, most);
  if (wanted + 1 < routers || wanted > most)
    throw Error("{} routers can have from {} to {} links", routers, routers - 1, most);
  add_routers(builder, routers, wanted);
  Random random(seed);
  std::set<std::pair<NodeId, NodeId>> links;
  for (NodeId i = 1; i < routers; ++i) links.emplace(random.below(i), i);
  while (links.size() < wanted) {
    const NodeId a = random.below(routers);
    const NodeId b = random.below(routers);
    if (a != b) links.emplace(std::minmax(a, b));
  }
  for (const auto& [a, b] : links) builder.add_link(a, b);
}

}  // namespace

std::optional<Topology> generate(std::string_view text) {
  const std::map<std::string, void (*)(Builder&, std::string_view)> generators{
      {"ring", make_ring},     {"line", make_line}, {"grid", make_grid}, {"clique", make_clique},
      {"tiered", make_tiered}, {"dgm", make_dgm},   {"clos", make_clos}, {"random", make_random}};
  const auto [kind, size] = split_once(text, ':');
  const auto generator = generators.find(lower(kind));
  if (generator == generators.end() || kind.size() == text.size()) return std::nullopt;
  try {
    Builder builder{std::string(text)};
    generator->second(builder, size);
    return std::move(builder).finish();
  } catch (const Error& error) {
    throw Error("{}: {}", quote(text), error.what());
  }
}

}  // namespace sb::lab
