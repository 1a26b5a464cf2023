#pragma once

#include "daemons/hdp/bb/segments.hpp"

namespace sb::hdp {

// The paper's path management: each broker asks its pieces how they are, and adds its own row to theirs.
class Probes {
 public:
  using Done = std::function<void(pb::Findings)>;

  Probes(Node& node, const Segments& segments) : node_(node), segments_(segments) {}

  // Calls back once, now or later. A child that does not answer in time is reported as silent.
  void probe(SegmentId id, Done done, Instant now);
  void handle_findings(const Child& from, const pb::Findings& findings);
  void handle_deadline(Instant now);
  Instant next_deadline() const { return probes_.empty() ? kNever : probes_.begin()->second.deadline; }

 private:
  struct Asked {
    const Child* child;  // Null once it has answered, or if it cannot.
    pb::Findings findings;
  };
  struct Probe {
    Done done;
    Instant deadline;
    pb::Findings::Row own;
    std::vector<Asked> pieces;  // They have consecutive tokens.
  };

  void conclude_if_answered(uint64_t token);
  void conclude(uint64_t token);

  Node& node_;
  const Segments& segments_;
  std::map<uint64_t, Probe> probes_;  // By first token, and so by deadline.
};

}  // namespace sb::hdp
