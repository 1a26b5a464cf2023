#include "daemons/hdp/ledger/sqlite_ledger.hpp"

#include <fcntl.h>
#include <sqlite3.h>
#include <sys/file.h>

#include "libcore/os/file.hpp"
#include "libcore/types/text.hpp"

namespace sb::hdp {
namespace {

constexpr int64_t kSchemaVersion = 1;
constexpr int64_t kApplicationId = 0x53424844;  // "SBHD"

// SQLite's own locks would also shut out readers, such as a backup.
os::Fd lock_ledger(const std::string& path) {
  os::Fd lock = os::open_file(path + ".lock", O_RDWR | O_CREAT, 0600);
  if (flock(lock.get(), LOCK_EX | LOCK_NB) < 0)
    throw Error("another daemon uses {}; give each its own --state-dir", printable(path));
  return lock;
}

class SqliteLedger final : public Ledger {
 public:
  explicit SqliteLedger(const std::string& path) : path_(printable(path)), lock_(lock_ledger(path)) {
    sqlite3* opened = nullptr;
    const int result = sqlite3_open(path.c_str(), &opened);
    database_.reset(opened);
    check(result);
    sqlite3_busy_timeout(opened, 1000);
    const bool is_new = number("SELECT count(*) FROM sqlite_schema") == 0;
    if (!is_new && number("PRAGMA application_id") != kApplicationId)
      throw Error("{} is another program's database; choose another --state-dir", path_);
    if (const int64_t version = number("PRAGMA user_version"); !is_new && version != kSchemaVersion) {
      throw Error("{} has schema version {}, and this release reads {}; upgrade Switchback", path_, version,
                  kSchemaVersion);
    }
    execute("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
    if (is_new) {
      execute(
          fmt::format("BEGIN; PRAGMA application_id = {}; PRAGMA user_version = {};"
                      "CREATE TABLE records (kind TEXT NOT NULL, key INTEGER NOT NULL, value BLOB NOT NULL,"
                      " PRIMARY KEY (kind, key)) WITHOUT ROWID; COMMIT",
                      kApplicationId, kSchemaVersion));
    }
    put_ = prepare("REPLACE INTO records VALUES (?1, ?2, ?3)");
    erase_ = prepare("DELETE FROM records WHERE kind = ?1 AND key = ?2");
    begin_ = prepare("BEGIN IMMEDIATE");
    commit_ = prepare("COMMIT");
  }

  std::vector<Record> load() override {
    const Statement all = prepare("SELECT kind, key, value FROM records ORDER BY kind, key");
    const auto bytes = [&](int column) {
      const auto* data = static_cast<const char*>(sqlite3_column_blob(all.get(), column));
      return Bytes(ByteView(data, static_cast<size_t>(sqlite3_column_bytes(all.get(), column))));
    };
    std::vector<Record> records;
    while (check(sqlite3_step(all.get())) == SQLITE_ROW)
      records.push_back({bytes(0), sqlite3_column_int64(all.get(), 1), bytes(2)});
    return records;
  }

  void commit(std::span<const Record> changes) override {
    if (sqlite3_get_autocommit(database_.get()) == 0) execute("ROLLBACK");  // The last one failed halfway.
    run(begin_);
    for (const Record& change : changes) {
      const Statement& statement = change.value ? put_ : erase_;
      check(sqlite3_bind_text(statement.get(), 1, change.kind.c_str(), -1, SQLITE_STATIC));
      check(sqlite3_bind_int64(statement.get(), 2, change.key));
      if (change.value)
        check(sqlite3_bind_blob64(statement.get(), 3, change.value->data(), change.value->size(),
                                  SQLITE_STATIC));
      run(statement);
    }
    run(commit_);
  }

 private:
  struct Closer {
    void operator()(sqlite3* database) const { sqlite3_close(database); }
    void operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }
  };
  using Statement = std::unique_ptr<sqlite3_stmt, Closer>;

  int check(int result) const {
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) return result;
    std::string_view remedy = "see that its disk has room and can be written";
    if (result == SQLITE_BUSY) remedy = "end the program that is writing it";
    if (result == SQLITE_NOTADB || result == SQLITE_CORRUPT || result == SQLITE_ERROR)
      remedy = "restore it from a backup, or move it away to start without it";
    throw Error("cannot use {}: {}; {}", path_, sqlite3_errstr(result), remedy);
  }

  Statement prepare(const char* sql) const {
    sqlite3_stmt* statement = nullptr;
    check(sqlite3_prepare_v2(database_.get(), sql, -1, &statement, nullptr));
    return Statement(statement);
  }

  void run(const Statement& statement) const {
    const int result = sqlite3_step(statement.get());
    sqlite3_reset(statement.get());
    check(result);
  }

  void execute(const std::string& sql) const {
    check(sqlite3_exec(database_.get(), sql.c_str(), nullptr, nullptr, nullptr));
  }

  int64_t number(const char* sql) const {
    const Statement statement = prepare(sql);
    check(sqlite3_step(statement.get()));
    return sqlite3_column_int64(statement.get(), 0);
  }

  std::string path_;
  os::Fd lock_;
  std::unique_ptr<sqlite3, Closer> database_;
  Statement put_;
  Statement erase_;
  Statement begin_;
  Statement commit_;
};

}  // namespace

std::unique_ptr<Ledger> open_ledger(const std::string& path) { return std::make_unique<SqliteLedger>(path); }

}  // namespace sb::hdp
