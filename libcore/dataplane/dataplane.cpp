#include "libcore/dataplane/dataplane.hpp"

#include "libcore/dataplane/bpf/bpf_plane.hpp"

namespace sb {

ChosenDataplane open_dataplane(DataplaneKind kind, const DataplaneSettings& settings, const Fib& fib) {
  if (kind != DataplaneKind::automatic && kind != DataplaneKind::bpf) throw Error("only --dataplane bpf exists");
  return {open_bpf_plane(settings, fib), DataplaneKind::bpf, "the only one"};
}

}  // namespace sb
