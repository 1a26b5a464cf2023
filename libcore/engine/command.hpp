#pragma once

#include <functional>

#include "libcore/report/table.hpp"
#include "libcore/types/basics.hpp"

namespace sb {

class Host;

// Names a reply that is still to come.
enum class Ticket : uint64_t {};

struct Reply {
  enum class Status : uint8_t { ok, failed, unknown_command };

  Status status = Status::ok;
  std::string error;
  Report report;
  std::optional<Ticket> deferred;  // The real reply will be an output::Answer with this ticket.

  bool operator==(const Reply&) const = default;
};

struct Call {
  Words arguments;
  const Host& host;
  Instant now;
};

struct Command {
  std::string_view syntax;  // Words in capitals are arguments: "show table TOPOLOGY".
  std::string_view help;
  std::function<Report(const Call&)> run;  // May throw an Error.
};

// Runs the command that the words name. A keyword may be cut short, and "help" lists the commands.
Reply dispatch(std::span<const Command> commands, const Words& words, const Host& host, Instant now);

}  // namespace sb
