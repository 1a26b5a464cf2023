#include "sbsh/session.hpp"

#include <map>

#include "libcore/control/control.hpp"
#include "libcore/os/program.hpp"
#include "libcore/report/render.hpp"
#include "libcore/types/error.hpp"

namespace sb::shell {
namespace {

struct Answers {
  std::map<std::string, Report> reports;
  Words failures;
  std::string unknown;  // The best hint of those who do not know the command.
};

Answers ask_all(const Session& session, const Words& words) {
  Answers answers;
  for (const std::string& name :
       session.daemon.empty() ? control::find_daemons(session.run_dir) : Words{session.daemon}) {
    try {
      auto reply = control::ask(session.run_dir, name, words);
      if (!reply) continue;
      if (reply->status == Reply::Status::ok) answers.reports[name] = std::move(reply->report);
      if (reply->status == Reply::Status::failed) answers.failures.push_back(name + ": " + reply->error);
      if (reply->status == Reply::Status::unknown_command && reply->error.size() > answers.unknown.size()) {
        answers.unknown = reply->error;
      }
    } catch (const Error& error) {
      answers.failures.emplace_back(error.what());
    }
  }
  return answers;
}

void print_reports(const std::map<std::string, Report>& reports) {
  for (const auto& [name, report] : reports) {
    if (reports.size() > 1)
      os::print(fmt::format("{}[{}]\n", name == reports.begin()->first ? "" : "\n", printable(name)));
    os::print(render_text(report));
  }
}

}  // namespace

bool Session::run(std::string_view line) const {
  try {
    const Words words = split_words(line);
    if (words.empty()) return true;
    const Answers answers = ask_all(*this, words);
    if (json && !answers.reports.empty()) os::print(render_json(answers.reports));
    if (!json) print_reports(answers.reports);
    if (!answers.failures.empty()) throw Error("{}", join(answers.failures, "; "));
    if (!answers.reports.empty()) return true;
    if (!answers.unknown.empty()) throw Error("{}", answers.unknown);
    throw Error("{} is running in {}; start one, or give its --run-dir",
                daemon.empty() ? "no daemon" : "no " + daemon, quote(run_dir));
  } catch (const Error& error) {
    fmt::print(stderr, "sbsh: {}\n", printable(error.what()));
    return false;
  }
}

}  // namespace sb::shell
