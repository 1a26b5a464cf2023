#pragma once

#include <list>

#include "netns-lab/live/lab_files.hpp"
#include "netns-lab/live/probes.hpp"

namespace sb::lab {

// Real daemons in network namespaces.
class Lab final : public Testbed {
 public:
  static constexpr size_t kMaxRouters = 1000;

  // Builds the network, without starting a daemon. It goes with this object, unless stay() is called.
  static std::unique_ptr<Lab> create(const std::string& name, Deployment deployment);
  // The same, under a name that no other lab has.
  static std::unique_ptr<Lab> create(Deployment deployment);
  static std::unique_ptr<Lab> open(const std::string& name);
  // Returns false if the lab was not up.
  static bool destroy(const std::string& name);
  ~Lab() override;

  void stay() { sandbox_.stay(); }
  // Its file is otherwise rewritten just after each fault, which takes a processor from the repair.
  void stop_recording_faults() { records_faults_ = false; }
  void start_all();
  // Waits until every connected pair has been reached. Throws if a daemon exits, with its last words.
  void wait_until_routed(Duration patience = 120s);

  void impair(LinkId link, const Impairment& impairment) override;
  void set_management_cut(NodeId node, bool cut) override;
  void start_process(ProcessId process) override;
  void end_process(ProcessId process, Ending how) override;
  bool is_running(ProcessId process) const override { return handle_of(process).has_value(); }
  void wipe_state(ProcessId process) override;
  void change_setting(ProcessId process, const SettingChange& change) override;
  void set_static_route(NodeId node, const Prefix& prefix, bool is_present) override;
  std::optional<Reply> command(ProcessId process, const Words& words) override;
  void request(ProcessId process, const Words& words) override;
  Duration elapsed() const override { return monotonic_time() - created_; }
  void wait(Duration duration) override;
  std::vector<Probe> undelivered(const std::vector<Probe>& probes) override;
  Trace trace(const Probe& probe) override { return prober_.trace(probe, probe_patience()); }
  void start_flow(const Probe& probe, Duration interval) override {
    flows_.emplace_back(sandbox_, probe, interval);
  }
  std::vector<FlowResult> finish_flows() override;

  // Nothing unless it is running.
  std::optional<ProcessHandle> handle_of(ProcessId process) const;
  std::string log_path(ProcessId process) const { return path_of(process, "log"); }
  // Runs a program on a router and collects what it prints.
  Captured run(NodeId node, const Words& command) const;

  const LabFiles& files() const { return files_; }
  const Sandbox& sandbox() const { return sandbox_; }
  const Wiring& wiring() const { return wiring_; }
  const std::map<LinkId, Impairment>& impairments() const { return impairments_; }

 private:
  Lab(LabFiles files, Sandbox sandbox, Deployment deployment);

  void apply_faults(const std::vector<EndId>& ends, const Faults& before) override;
  void save() const { files_.save(sandbox_.keeper(), deployment(), faults(), impairments_); }
  std::string path_of(ProcessId process, std::string_view extension) const;
  void check_daemons() const;
  Duration probe_patience() const;

  LabFiles files_;
  Sandbox sandbox_;
  Wiring wiring_;
  Prober prober_;
  std::list<Flow> flows_;
  std::map<LinkId, Impairment> impairments_;
  std::map<ProcessId, ProcessHandle> started_;  // By this object, and not ended by it.
  bool records_faults_ = true;
  Duration created_ = monotonic_time();
};

}  // namespace sb::lab
