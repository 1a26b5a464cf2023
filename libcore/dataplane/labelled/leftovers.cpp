#include "libcore/dataplane/labelled/leftovers.hpp"

#include "libcore/dataplane/bpf/filters.hpp"
#include "libcore/dataplane/kernel/ip_routes.hpp"
#include "libcore/dataplane/kernel/mpls/classifier.hpp"
#include "libcore/dataplane/kernel/mpls/label_routes.hpp"
#include "libcore/devices/links.hpp"
#include "libcore/netlink/links.hpp"

namespace sb {

void remove_leftovers(const DataplaneSettings& settings) {
  try {
    const Fib nothing;
    kernel::Context context{settings, nothing};
    netlink::Batch batch;
    if (const auto device = netlink::find_link(context.socket, settings.device_name()))
      devices::delete_link(batch, device->port.id);
    context.send(batch, "devices");
    bpf::sweep_filters(settings.allocation, {});
    kernel::Classifier classifier(context);
    kernel::IpRoutes(context, std::bind_front(&kernel::Classifier::set, &classifier)).remove_all();
    kernel::LabelRoutes(context).remove_all();
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): a kernel that cannot list these has none of ours.
  }
}

bool has_leftover_device(const DataplaneSettings& settings) {
  netlink::Socket socket;
  const auto device = netlink::find_link(socket, settings.device_name());
  return device && device->is_ethernet;
}

}  // namespace sb
