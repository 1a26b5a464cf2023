#include "netns-lab/testbed/protocol.hpp"
#include "tests/live/rig.hpp"

namespace sb::test {

TEST_CASE("TRP's native header carries unmodified programs, with no IP on the links") {
  lab::Deployment deployment = lab::Deployment::plan(linked({"a b", "b c", "b top", "top d", "d e"}), "trp");
  deployment.ensure_process(3, "trpd", {"--tier1=1"});
  deployment.add_arguments("trpd", {"--encapsulation=native"});
  const Rig rig(lab::Lab::create(deployment));
  rig.lab->start_all();
  rig.lab->wait_until_routed();

  const lab::Sniffer sniffer(rig.lab->sandbox(), rig.lab->wiring(), 300, 500);
  CHECK(path(*rig.lab, {5, kC}) == "e d top b c");
  std::vector<Bytes> headers;
  while (const auto frame = sniffer.next({})) {
    if (frame->towards_router) headers.push_back(frame->bytes.substr(12, 5));
  }
  // The EtherType, the version, the TTL and the number of steps.
  CHECK(headers == std::vector<Bytes>{{"\x88\xb6\1\xff\0", 5},
                                      {"\x88\xb6\1\xfe\0", 5},
                                      {"\x88\xb6\1\xfd\1", 5},
                                      {"\x88\xb6\1\xfc\0", 5}});

  for (const Family family : kFamilies) rig.transfer(static_cast<Router>(5), family, 8 << 20);
  rig.lab->sandbox().spawn(kC, {"iperf3", "--server", "--one-off"},
                           rig.lab->files().directory() + "/iperf3.log");
  CHECK(rig.lab->wait_until(
      [&] { return rig.lab->run(5, {"iperf3", "-c", "10.0.0.3", "-n", "1M"}).status == 0; }, kPatience));
  const std::string address = field(ask(*rig.lab, "e", "trpd", "show status"), "address");
  CHECK_THAT(rig.shell(kA, "sbsh -c 'trace " + address + "'"),
             Contains("1.1, 2.1:") && Contains("hops           4"));
  CHECK(rig.lab->run(kA, {"sbsh", "-c", "ping 2.9:9"}).status == 1);
}

TEST_CASE("TRP and MTRP share routers") {
  lab::Deployment deployment = lab::Deployment::plan(lab::load_topology("line:4"), "trp");
  for (lab::NodeId node = 0; node < 4; ++node) deployment.add_process(node, "mtrp-ru", {});
  deployment.add_process(0, "mtrp-pu", {});
  const Rig rig(lab::Lab::create(deployment));
  rig.lab->start_all();
  const auto routes_by = [&](const Allocation& owner) {
    const lab::Trace trace = rig.lab->trace({kB, kD});
    return trace.delivered && !trace.hops.at(0).labels.empty() &&
           owner.labels.contains(trace.hops[0].labels[0]);
  };
  CHECK(rig.lab->wait_until([&] { return routes_by(lab::make_daemon("mtrp-ru")->description().allocation); },
                            kPatience));
  for (lab::NodeId node = 0; node < 4; ++node)
    rig.lab->end_process(deployment.find_process(node, "mtrp-ru"), lab::Testbed::Ending::stop);
  CHECK(rig.lab->wait_until([&] { return routes_by(lab::make_daemon("trpd")->description().allocation); },
                            kPatience));
  rig.transfer(kA, Family::ipv4, 4 << 20);
}

}  // namespace sb::test
