// HDP in a live lab of three levels, with keys, and with its ledgers on the lab's disk.
#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <filesystem>

#include "daemons/hdp/lab/checks.hpp"
#include "daemons/hdp/lab/experiments.hpp"
#include "libcore/types/random.hpp"
#include "libcore/types/units.hpp"
#include "netns-lab/bench/cut.hpp"
#include "netns-lab/live/pipeline.hpp"
#include "netns-lab/testbed/protocol.hpp"
#include "netns-lab/topology/load.hpp"

namespace sb::lab {
namespace {

class HdpBench {
 public:
  HdpBench(const BenchOptions& options, DataplaneKind dataplane) : options_(options) {
    // The daemons read their key only when they start.
    key_file_ = (std::filesystem::temp_directory_path() / "sblab-key-XXXXXX").string();
    os::write_all(os::Fd(os::check(mkstemp(key_file_.data()), "cannot make a key file")).get(),
                  std::string(64, '7'), key_file_);
    Deployment deployment = Deployment::plan(load_topology("grid:4x4"), "hdp");
    deployment.set_dataplane(dataplane);
    for (Process& process : deployment.processes) process.arguments.push_back("--key-file=" + key_file_);
    routers_ = deployment.routers();
    lab_ = Lab::create(std::move(deployment));
    lab_->stop_recording_faults();
    lab_->start_all();
    lab_->wait_until_routed();
  }
  HdpBench(const HdpBench&) = delete;
  HdpBench& operator=(const HdpBench&) = delete;
  ~HdpBench() { unlink(key_file_.c_str()); }

  // What the ledgers wait for: a block written and flushed.
  double flush_milliseconds() const {
    const std::string path = lab_->files().directory() + "/flush";
    const os::Fd file = os::open_file(path, O_WRONLY | O_CREAT);
    std::vector<double> times;
    for (int i = 0; i < 50; ++i) {
      const Duration start = monotonic_time();
      os::write_all(file.get(), Bytes(4096, 'x'), path);
      os::check(fdatasync(file.get()), "cannot flush " + path);
      times.push_back(in_milliseconds(monotonic_time() - start));
    }
    return median(times);
  }

  bool is_on_disk() const {
    struct statfs found{};
    return statfs(lab_->files().directory().c_str(), &found) == 0 && found.f_type != TMPFS_MAGIC;
  }

  // One at a time, each from the command to its answer. Sorted.
  std::vector<double> set_up_times(size_t paths) {
    std::vector<double> times;
    while (times.size() < paths) {
      const NodeId source = random_.below(routers_);
      const Words command = next_request(source);
      const Duration start = monotonic_time();
      run(source, command);
      times.push_back(in_milliseconds(monotonic_time() - start));
    }
    std::ranges::sort(times);
    return times;
  }

  // From all routers at once. Returns the paths a second.
  double set_up_many(size_t paths) {
    constexpr size_t kWindow = 64;
    std::vector<Pipeline> pipelines;
    std::vector<pollfd> watched;
    for (NodeId node = 0; node < routers_; ++node)
      watched.push_back(
          {pipelines.emplace_back(lab_->files().run_dir(node), std::string(kHdpAgent)).fd(), POLLIN});
    const Duration start = monotonic_time();
    size_t sent = 0;
    for (; sent < std::min(paths, kWindow * routers_); ++sent)
      pipelines[sent % routers_].send(next_request(sent % routers_));
    for (size_t answered = 0; answered < paths;) {
      options_.progress(fmt::format("hdp: {} paths", answered));
      if (poll(watched.data(), watched.size(), 30'000) <= 0) throw Error("the agents do not answer");
      for (NodeId node = 0; node < routers_; ++node) {
        for (const Reply& reply :
             watched[node].revents != 0 ? pipelines[node].receive() : std::vector<Reply>()) {
          if (reply.status != Reply::Status::ok) throw Error("{}", reply.error);
          ++answered;
          if (sent++ < paths) pipelines[node].send(next_request(node));
        }
      }
    }
    return static_cast<double>(paths) / in_seconds(monotonic_time() - start);
  }

  // Kills every daemon at once, and returns the seconds until all are reconciled.
  double recover() {
    for (ProcessId id = 0; id < lab_->deployment().processes.size(); ++id)
      lab_->end_process(id, Testbed::Ending::kill);
    const Duration start = monotonic_time();
    lab_->start_all();
    lab_->wait_until_routed();
    return in_seconds(monotonic_time() - start);
  }

  size_t paths_up() {
    size_t total = 0;
    for (NodeId node = 0; node < routers_; ++node) {
      const Table paths = run(node, {"show", "lsps"}).at(0);
      for (size_t row = 0; row < paths.rows.size(); ++row)
        total += paths.at(row, "state") == Value("up") ? 1U : 0U;
    }
    return total;
  }

  // Of the largest process of the program.
  double resident_megabytes(std::string_view program) const {
    double largest = 0;
    for (ProcessId id = 0; id < lab_->deployment().processes.size(); ++id) {
      if (lab_->deployment().processes[id].program != program) continue;
      const std::string pages = os::read_file(fmt::format("/proc/{}/statm", lab_->handle_of(id).value().pid));
      largest = std::max(largest, to_number(split(pages, ' ').at(1)).value_or(0) * getpagesize() / 1e6);
    }
    return largest;
  }

  // Of a path from corner to corner, with each link of it cut in turn. Gives the median and the worst outage,
  // and the most packets lost.
  std::vector<Value> outages(size_t cuts, bool is_protected) {
    const Probe probe{0, routers_ - 1};
    const Words create{"lsp",       "create", "cut", "to", lab_->topology().nodes[probe.to].id,
                       "bandwidth", "100M"};
    std::vector<double> times;
    uint64_t most_lost = 0;
    while (times.size() < cuts) {
      options_.progress(fmt::format("hdp: cut {}", times.size() + 1));
      Words command = create;
      if (is_protected) command.emplace_back("protected");
      run(probe.from, command);
      const std::vector<EndId> ends = cuttable_ends(lab_->topology(), probe.from, lab_->trace(probe));
      const EndId end = ends.at(times.size() % ends.size());
      const FlowResult result = measure_cut(*lab_, probe, end, Cut::carrier);
      times.push_back(in_milliseconds(result.outage));
      most_lost = std::max(most_lost, result.lost);
      lab_->set_cut(end, Cut::none);
      run(probe.from, {"lsp", "delete", "cut"});
      lab_->wait_until_routed();
    }
    return {median(times), std::ranges::max(times), most_lost};
  }

 private:
  // Each path has a prefix of its own, so each is in the data planes.
  Words next_request(NodeId source) {
    const NodeId to = (source + 1 + random_.below(routers_ - 1)) % routers_;
    ++paths_;
    return {
        "lsp", "create", fmt::format("p{}", paths_),      "to", lab_->topology().nodes[to].id, "bandwidth",
        "10k", "prefix", to_string(filler_prefix(paths_))};
  }

  Report run(NodeId router, const Words& command) {
    const Reply reply =
        lab_->command(lab_->deployment().find_process(router, std::string(kHdpAgent)), command).value();
    if (reply.status != Reply::Status::ok) throw Error("{}", reply.error);
    return reply.report;
  }

  const BenchOptions& options_;
  std::string key_file_;
  size_t routers_ = 0;
  std::unique_ptr<Lab> lab_;
  Random random_{1};
  size_t paths_ = 0;
};

}  // namespace

Report bench_hdp(const BenchOptions& options) {
  Table outage{"hdp_outage", {"dataplane", "path", "cuts", "median_ms", "worst_ms", "most_lost"}};
  for (const DataplaneKind dataplane : {DataplaneKind::bpf, DataplaneKind::userspace}) {
    HdpBench bench(options, dataplane);
    for (const bool is_protected : {true, false}) {
      const size_t cuts = options.quick ? 2 : 12;
      outage.add_row({to_string(dataplane), is_protected ? "protected" : "rerouted", cuts});
      std::ranges::copy(bench.outages(cuts, is_protected), std::back_inserter(outage.rows.back()));
    }
  }
  HdpBench bench(options, DataplaneKind::bpf);
  Table paths = Table::record("hdp_paths");
  paths.field("ledgers_on_disk", bench.is_on_disk()).field("flush_ms", bench.flush_milliseconds());
  const std::vector<double> times = bench.set_up_times(options.quick ? 100 : 500);
  paths.field("median_set_up_ms", median(times)).field("p99_set_up_ms", times[times.size() * 99 / 100]);
  paths.field("paths_per_s", bench.set_up_many(options.quick ? 4900 : 49'500))
      .field("paths_held", bench.paths_up());
  paths.field("largest_agent_mb", bench.resident_megabytes(kHdpAgent))
      .field("largest_broker_mb", bench.resident_megabytes(kHdpBroker));
  paths.field("recovery_s", bench.recover()).field("paths_after_recovery", bench.paths_up());
  paths.field("median_set_up_when_full_ms", median(bench.set_up_times(100)));
  return {paths, outage};
}

}  // namespace sb::lab
