#include "libcore/dataplane/host_settings.hpp"
#include "libcore/dataplane/kernel/ip_routes.hpp"
#include "libcore/dataplane/kernel/kernel_plane.hpp"

namespace sb {
namespace {

class IpPlane final : public Dataplane {
 public:
  IpPlane(const DataplaneSettings& settings, const Fib& fib)
      : Dataplane(fib), host_(settings), context_{settings, fib}, routes_(context_) {
    host_.enable_forwarding();
    if (!settings.nexthop_compat) host_.quieten_nexthops();
  }
  IpPlane(const IpPlane&) = delete;
  IpPlane& operator=(const IpPlane&) = delete;
  ~IpPlane() override {
    try {
      routes_.remove_all();
    } catch (const Error& error) {
      context_.settings.warn(error.what());
    }
  }

  void set_port(const Port& port) override {
    if (ports_.insert(port.id).second) host_.disable_reverse_path_filter(port.name);
  }
  void remove_port(PortId port) override { ports_.erase(port); }
  void set_addresses(const LocalAddresses& addresses) override { routes_.set_addresses(addresses); }
  void apply(const FibChanges& changes) override { routes_.apply(changes); }
  LargeFrames large_frames() const override { return LargeFrames::any; }
  Counters counters() const override { return {{"dataplane_errors", context_.errors}}; }
  std::optional<Traffic> label_traffic(Label /*label*/) const override { return std::nullopt; }

 private:
  HostSettings host_;
  kernel::Context context_;
  kernel::IpRoutes routes_;
  std::set<PortId> ports_;
};

}  // namespace

std::unique_ptr<Dataplane> open_ip_plane(const DataplaneSettings& settings, const Fib& fib) {
  kernel::check_support(settings.allocation);
  return std::make_unique<IpPlane>(settings, fib);
}

}  // namespace sb
