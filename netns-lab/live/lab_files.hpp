#pragma once

#include "netns-lab/live/process.hpp"
#include "netns-lab/testbed/deployment.hpp"
#include "netns-lab/testbed/faults.hpp"

namespace sb::lab {

// A lab's directory, through which later sblab commands find it:
//
//   lab.toml        the keeper, the daemons with their flags, and the faults in force
//   topology.toml   in the project's own format
//   r1/, r2/, ...   each router's run directory, with its sockets, logs and process ids
//
// Paths hold routers' numbers, never names from a file.
class LabFiles {
 public:
  struct Stored {
    ProcessHandle keeper;
    Deployment deployment;
    std::vector<std::pair<EndId, Cut>> cuts;
    std::vector<NodeId> routers_down;
    std::map<LinkId, Impairment> impairments;
  };

  explicit LabFiles(const std::string& name);
  // The names of the labs that are up.
  static Words list();

  const std::string& name() const { return name_; }
  const std::string& directory() const { return directory_; }
  std::string run_dir(NodeId node) const { return fmt::format("{}/r{}", directory_, node + 1); }

  // Makes the directory, clearing away what a dead lab left. Throws if the lab is up. The lock that it
  // returns keeps others from taking the lab for dead until it has been saved.
  os::Fd claim() const;
  void remove() const;
  // Nothing if the lab is not up.
  std::optional<ProcessHandle> keeper() const;
  Stored load() const;
  void save_topology(const Topology& topology) const;
  void save(const ProcessHandle& keeper, const Deployment& deployment, const Faults& faults,
            const std::map<LinkId, Impairment>& impairments) const;

 private:
  std::string name_;
  std::string directory_;
};

}  // namespace sb::lab
