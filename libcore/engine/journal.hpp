#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "libcore/types/basics.hpp"

namespace sb {

struct Record {
  std::string kind;
  int64_t key = 0;
  std::optional<Bytes> value;  // Nothing: erase it.
};

// What an engine must not lose, as records. The engine writes them and the driver takes them, as with the
// FIB. The driver makes them durable, in order, before it lets any later stream data or answer leave.
class Journal {
 public:
  Journal() = default;
  explicit Journal(std::vector<Record> stored) : stored_(std::move(stored)) {}

  // What earlier runs left, by kind and then by key. It is given out once.
  std::vector<Record> take_stored() { return std::exchange(stored_, {}); }

  void put(std::string_view kind, int64_t key, Bytes value) {
    changes_.push_back({std::string(kind), key, std::move(value)});
  }
  void erase(std::string_view kind, int64_t key) { changes_.push_back({std::string(kind), key}); }

  bool has_changes() const { return !changes_.empty(); }
  std::vector<Record> take_changes() { return std::exchange(changes_, {}); }

 private:
  std::vector<Record> stored_;
  std::vector<Record> changes_;
};

}  // namespace sb
