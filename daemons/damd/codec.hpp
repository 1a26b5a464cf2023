// Between the messages' fields and the engine's types. Decoding assumes that is_well_formed() has passed.
#pragma once

#include "daemons/damd/height.hpp"
#include "daemons/damd/protocol.hpp"
#include "libcore/topology/link.hpp"

namespace sb::dam {

using WireSteps = google::protobuf::RepeatedPtrField<pb::Step>;

bool is_well_formed(const pb::Message& message);

pb::Greeting encode_greeting(Rate own_bandwidth);
// The bandwidth of a link, as its other end works it out too.
Rate settle_bandwidth(Rate own, const pb::Greeting& theirs);

topology::LinkProperties decode_properties(const pb::LinkState::Link& link);

void encode_service(const TrafficClass& service, pb::Service& out);
TrafficClass decode_service(const pb::Service& service);

uint32_t encode_label(std::optional<Label> label);
std::optional<Label> decode_label(uint32_t code);

void encode_height(const Height& height, pb::Height& out);
Height decode_height(const pb::Height& height, RouterId sender);

void encode_steps(std::span<const Step> steps, WireSteps& out);
Steps decode_steps(const WireSteps& steps);

}  // namespace sb::dam
