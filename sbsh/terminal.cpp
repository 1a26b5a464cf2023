#include "sbsh/terminal.hpp"

#include <histedit.h>

#include <clocale>
#include <csignal>

#include "libcore/os/program.hpp"
#include "sbsh/hints.hpp"

namespace sb::shell {
namespace {

constexpr int kHistorySize = 1000;

class Terminal {
 public:
  explicit Terminal(Session& session) : session_(session) {
    if (!history_ || !editor_) throw Error("cannot set up the terminal; give commands with -c");
    if (const char* home = secure_getenv("HOME")) history_file_ = std::string(home) + "/.sbsh_history";
    history(history_.get(), &event_, H_SETSIZE, kHistorySize);
    history(history_.get(), &event_, H_SETUNIQUE, 1);
    history(history_.get(), &event_, H_LOAD, history_file_.c_str());

    EditLine* editor = editor_.get();
    el_set(editor, EL_CLIENTDATA, this);
    el_set(editor, EL_EDITOR, "emacs");
    el_set(editor, EL_SIGNAL, 1);
    el_set(editor, EL_HIST, history, history_.get());
    el_set(editor, EL_PROMPT, +[](EditLine* from) { return of(from).prompt_.data(); });
    el_set(editor, EL_ADDFN, "complete", "Complete the word", &Terminal::on_key);
    el_set(editor, EL_BIND, "^I", "complete", nullptr);
    el_set(editor, EL_BIND, "?", "complete", nullptr);
    el_set(editor, EL_BIND, "^R", "em-inc-search-prev", nullptr);
    el_set(editor, EL_BIND, "^W", "ed-delete-prev-word", nullptr);
    el_source(editor, nullptr);
  }

  // Nothing at the end of the input, and an empty line after Ctrl-C.
  std::optional<std::string> read_line() {
    prompt_ = session_.prompt();
    int size = 0;
    const char* line = el_gets(editor_.get(), &size);
    if (line == nullptr) {
      const bool was_interrupted = size < 0 && errno == EINTR;
      os::print("\n");
      return was_interrupted ? std::optional<std::string>("") : std::nullopt;
    }
    std::string command(trim(line));
    if (command.empty()) return command;
    history(history_.get(), &event_, H_ENTER, command.c_str());
    history(history_.get(), &event_, H_SAVE, history_file_.c_str());
    return command;
  }

 private:
  static Terminal& of(EditLine* editor) {
    void* self = nullptr;
    el_get(editor, EL_CLIENTDATA, &self);
    return *static_cast<Terminal*>(self);
  }

  // No exception may pass through libedit.
  static unsigned char on_key(EditLine* editor, int key) {
    const LineInfo* line = el_line(editor);
    const std::string typed(line->buffer, line->cursor);
    try {
      return of(editor).assist(typed, key == '?');
    } catch (const std::exception& error) {
      fmt::print(stderr, "\nsbsh: {}\n", printable(error.what()));
      return CC_REDISPLAY;
    }
  }

  unsigned char assist(const std::string& typed, bool explains) {
    const bool in_quotes = std::ranges::count(typed, '"') % 2 == 1;
    const auto parts = in_quotes ? std::vector<Words>() : split_at_bars(typed);
    // In quotes and in a pattern, a question mark is itself.
    if (in_quotes || (parts.size() > 1 && parts.back().size() > 1)) return insert(explains ? "?" : "");
    const Hints hints(session_.daemons(), typed);
    if (!explains && (hints.words.empty() || !hints.completion().empty())) return insert(hints.completion());
    os::print(explains ? "?\n" + hints.help_text() : "\n" + join(hints.words, "  ") + "\n");
    prompt_ = session_.prompt();
    return CC_REDISPLAY;
  }

  unsigned char insert(const std::string& text) {
    return el_insertstr(editor_.get(), text.c_str()) == 0 ? CC_REFRESH : CC_REFRESH_BEEP;
  }

  Session& session_;
  std::string prompt_;
  std::string history_file_;
  HistEvent event_{};
  std::unique_ptr<History, void (*)(History*)> history_{history_init(), history_end};
  std::unique_ptr<EditLine, void (*)(EditLine*)> editor_{el_init("sbsh", stdin, stdout, stderr), el_end};
};

}  // namespace

void interact(Session& session) {
  std::ignore = setlocale(LC_CTYPE, "");  // NOLINT(concurrency-mt-unsafe): there is one thread.
  // Ctrl-C ends whatever waits, and not the shell.
  struct sigaction interrupt = {};
  interrupt.sa_handler = [](int) {};
  sigaction(SIGINT, &interrupt, nullptr);

  Terminal terminal(session);
  os::print("Switchback " SWITCHBACK_VERSION ". Type '?' for help, 'exit' to leave.\n");
  while (!session.has_ended()) {
    const auto line = terminal.read_line();
    if (!line) break;
    session.run(*line);
  }
  session.finish();
}

}  // namespace sb::shell
