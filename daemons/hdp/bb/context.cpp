#include "daemons/hdp/bb/context.hpp"

namespace sb::hdp {

void Context::send_towards(const Id& router, const pb::Message& message, std::string_view type) const {
  const Child* child = domain.child_of(router);
  if (child != nullptr && child->stream) node.send_on(*child->stream, message, type);
}

void Context::send_result(pb::Result result, std::string_view type) const {
  pb::Message message;
  *message.mutable_result() = std::move(result);
  send_towards(message.result().source(), message, type);
}

void Context::refuse(const pb::Request& request, const pb::Refusal& why) const {
  node.outputs().count("requests_refused");
  pb::Result result;
  result.set_source(request.source());
  result.set_leg(request.leg());
  *result.mutable_refusal() = why;
  send_result(std::move(result), "result");
}

}  // namespace sb::hdp
