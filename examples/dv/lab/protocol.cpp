#include "examples/dv/daemon.hpp"
#include "netns-lab/sim/promises.hpp"

namespace sb::lab {
namespace {

class Dv final : public Protocol, public Promises {
 public:
  std::string_view name() const override { return "dv"; }
  std::vector<std::unique_ptr<Daemon>> daemons() const override { return list_of(dv::make_daemon()); }
  void check_settled(Inspection& inspection) const override { check_shortest_paths(inspection); }
};

}  // namespace

const Protocol& dv_protocol() {
  static const Dv kProtocol;
  return kProtocol;
}

}  // namespace sb::lab
