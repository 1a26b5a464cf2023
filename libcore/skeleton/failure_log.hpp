#pragma once

#include <list>

#include "libcore/fib/fib.hpp"
#include "libcore/link/neighbor_table.hpp"
#include "libcore/report/table.hpp"

namespace sb {

// The latest failures of neighbours, and how long it took until this router's traffic had another way. It
// reads only the FIB, so the times mean the same for every protocol. A destination is one FIB group.
class FailureLog {
 public:
  static constexpr size_t kCapacity = 100;
  // For so long, what becomes of a destination is put down to the failure.
  static constexpr Duration kPatience = 30s;

  // Call it once the FIB has the new liveness, and before the protocol reacts.
  void handle_liveness(const Neighbor& neighbor, std::string_view interface, std::string_view why,
                       const Fib& fib, Instant now);
  // Call it once the data plane has the FIB's changes. Gives a line for each repair that is now complete.
  Words handle_fib_applied(const Fib& fib, Instant now);

  void clear();
  Table view(const Fib& fib, Instant now) const;

 private:
  struct Destination {
    GroupId group{};
    bool had_backup = false;
    std::optional<Prefix> sample;  // Finds it again if the protocol gives it another group.
    std::optional<Duration> repair;
    bool is_handed_on = false;  // Its new way has failed too, which is a later failure's business.
  };
  struct Outcome {
    size_t by_backups = 0;
    size_t rerouted = 0;
    size_t unrepaired = 0;
    std::optional<Duration> repair;
  };
  struct Failure {
    AdjacencyId adjacency{};
    RouterId neighbor{};
    std::string interface;
    std::string cause;
    bool is_down = false;
    Instant began;
    Duration silence{};
    std::optional<Instant> ended;
    std::optional<Duration> switched;       // When the data plane knew of it.
    std::vector<Destination> destinations;  // Those that relied on the neighbour, by group.
    size_t waiting = 0;
    std::optional<Outcome> outcome;  // Once it is no longer watched.

    void take_stock(const Fib& fib);
    void find_samples(const Fib& fib);
    static const Group* group_of(const Destination& destination, const Fib& fib);
    bool has_way(const Destination& destination, const Fib& fib) const;
    void hand_on(AdjacencyId later, const Fib& fib);
    void check(const Fib& fib, Instant now);
    Outcome tally(const Fib& fib) const;
  };

  void stop_watching(Failure& failure, const Fib& fib);

  std::list<Failure> failures_;  // The oldest first.
  size_t watched_ = 0;
};

}  // namespace sb
