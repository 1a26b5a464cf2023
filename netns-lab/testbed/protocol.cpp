#include "netns-lab/testbed/protocol.hpp"

#include <cctype>

namespace sb::lab {
namespace {

class NoProtocol final : public Protocol {
 public:
  std::string_view name() const override { return "none"; }
  std::vector<std::unique_ptr<Daemon>> daemons() const override { return {}; }
  void deploy(Deployment& /*deployment*/) const override {}
};

std::vector<const Protocol*> all_protocols() {
  static const NoProtocol kNone;
  std::vector<const Protocol*> all;
  for (const Listing& listing : listed_protocols()) all.push_back(&listing.protocol);
  all.push_back(&kNone);
  return all;
}

}  // namespace

void Protocol::deploy(Deployment& deployment) const {
  deployment.add_to_every_router(std::string(daemons().at(0)->description().name));
}

std::string Protocol::title() const {
  std::string text(name());
  for (char& letter : text) letter = static_cast<char>(std::toupper(static_cast<unsigned char>(letter)));
  return text;
}

const Protocol& find_protocol(std::string_view name) {
  Words known;
  for (const Protocol* protocol : all_protocols()) {
    if (protocol->name() == name) return *protocol;
    known.emplace_back(protocol->name());
  }
  throw Error("{} is not a protocol; choose from {}", quote(name), join(known, ", "));
}

std::unique_ptr<Daemon> make_daemon(std::string_view program) {
  Words known;
  for (const Protocol* protocol : all_protocols()) {
    for (auto& daemon : protocol->daemons()) {
      if (daemon->description().name == program) return std::move(daemon);
      known.emplace_back(daemon->description().name);
    }
  }
  throw Error("{} is not a daemon; choose from {}", quote(program), join(known, ", "));
}

}  // namespace sb::lab
