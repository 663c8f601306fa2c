/* Opening the database: its schema, its locks, and what to do when it is damaged. */
#include "fs/catalog/db.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

enum {
    APPLICATION_ID = 0x6d616d66, /* "mamf" */
    IDLE_WAIT_SECONDS = 5,       /* for a lock whose holder writes nothing */
    LONGEST_WAIT_SECONDS = 60,   /* for a queue of other updates */
    RETRY_MS = 5,
};

/* Each takes the schema from one version to the next. A new catalog goes through them all. */
static const char *const MIGRATIONS[] = {
    "CREATE TABLE cartridges ("
    " id INTEGER PRIMARY KEY AUTOINCREMENT, uuid TEXT NOT NULL UNIQUE,"
    " label TEXT, barcode TEXT, model TEXT, serial TEXT, image TEXT,"
    " generation INTEGER, index_checksum INTEGER, settled INTEGER, encrypted INTEGER,"
    " files INTEGER, folders INTEGER, bytes INTEGER, capacity INTEGER, used INTEGER, free INTEGER,"
    " written INTEGER, verified INTEGER, digest INTEGER);"
    "CREATE TABLE batches ("
    " id INTEGER PRIMARY KEY AUTOINCREMENT,"
    " cartridge INTEGER NOT NULL REFERENCES cartridges ON DELETE CASCADE,"
    " digest INTEGER, names_digest INTEGER, first_folder BLOB, last_folder BLOB,"
    " names BLOB, details BLOB);"
    "CREATE INDEX batches_in_order ON batches (cartridge, last_folder, first_folder);",

    "ALTER TABLE cartridges ADD path TEXT;"
    "ALTER TABLE cartridges ADD reach INTEGER;"
    "ALTER TABLE cartridges ADD incomplete TEXT;"
    "ALTER TABLE cartridges ADD damaged INTEGER;"
    "ALTER TABLE cartridges ADD overwritten INTEGER;"
    "ALTER TABLE cartridges ADD lost INTEGER;"
    "CREATE TABLE damaged_files ("
    " cartridge INTEGER NOT NULL REFERENCES cartridges ON DELETE CASCADE,"
    " node INTEGER, content INTEGER, UNIQUE (cartridge, node, content));"
    "CREATE TABLE lost_files ("
    " cartridge INTEGER NOT NULL REFERENCES cartridges ON DELETE CASCADE,"
    " folder BLOB, name BLOB, content INTEGER, names BLOB, details BLOB,"
    " UNIQUE (cartridge, folder, name, content));",

    ("ALTER TABLE cartridges ADD foreign_format TEXT;"
     "ALTER TABLE cartridges ADD first_block INTEGER;"),

    "ALTER TABLE cartridges ADD volume TEXT;"
    "ALTER TABLE cartridges ADD follows TEXT;"
    "ALTER TABLE cartridges ADD place INTEGER;"
    "ALTER TABLE cartridges ADD goes_on INTEGER;"
    "ALTER TABLE cartridges ADD retired INTEGER;"
    "ALTER TABLE cartridges ADD shortened INTEGER;"
    "ALTER TABLE cartridges ADD inherited INTEGER;",
};
enum { SCHEMA_VERSION = COUNT_OF(MIGRATIONS) };

static int db_fail(struct catalog *catalog, int status)
{
    const char *path = catalog->path;
    switch (status) {
    case SQLITE_BUSY:
    case SQLITE_PROTOCOL:
        return fail(-EBUSY, "another program keeps %s locked; try again when it has finished",
                    path);
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
    case SQLITE_CONSTRAINT:
    case SQLITE_ERROR: /* our SQL is fixed, so the tables are not what they should be */
        return fail(-EBADMSG, "%s is damaged; delete it, and mount each cartridge to list it again",
                    path);
    case SQLITE_READONLY:
    case SQLITE_CANTOPEN:
        return fail(-EROFS, "%s cannot be written; check its permissions, or set MAMFS_CATALOG",
                    path);
    default:
        return fail(-EIO, "%s: %s", path, sqlite3_errstr(status));
    }
}

int db_run(struct catalog *catalog, const char *sql)
{
    int status = sqlite3_exec(catalog->db, sql, NULL, NULL, NULL);
    return status == SQLITE_OK ? 0 : db_fail(catalog, status);
}

int db_prepare(struct catalog *catalog, const char *sql, sqlite3_stmt **out)
{
    int status = *out ? SQLITE_OK : sqlite3_prepare_v2(catalog->db, sql, -1, out, NULL);
    return status == SQLITE_OK ? 0 : db_fail(catalog, status);
}

int db_prepare_for(struct catalog *catalog, const char *sql, int64_t id, sqlite3_stmt **out)
{
    int result = db_prepare(catalog, sql, out);
    if (result == 0)
        sqlite3_bind_int64(*out, 1, id);
    return result;
}

int db_step(struct catalog *catalog, sqlite3_stmt *statement)
{
    int status = sqlite3_step(statement);
    return status == SQLITE_ROW ? 1 : status == SQLITE_DONE ? 0 : db_fail(catalog, status);
}

int db_run_for(struct catalog *catalog, const char *sql, int64_t id)
{
    AUTO_STATEMENT sqlite3_stmt *statement = NULL;
    int result = db_prepare_for(catalog, sql, id, &statement);
    return result < 0 ? result : db_step(catalog, statement);
}

int db_end(struct catalog *catalog, int result)
{
    if (result == 0)
        result = db_run(catalog, "COMMIT");
    if (result < 0)
        sqlite3_exec(catalog->db, "ROLLBACK", NULL, NULL, NULL);
    return result;
}

void db_bind_folder(sqlite3_stmt *statement, int at, const char *folder)
{
    size_t size = strlen(folder);
    char *key = xstrdup(folder);
    for (size_t i = 0; i < size; i++)
        if (key[i] == '/')
            key[i] = '\0';
    sqlite3_bind_blob64(statement, at, key, size, free);
}

void db_copy_column(sqlite3_stmt *statement, int column, struct buf *out)
{
    const void *data = sqlite3_column_blob(statement, column);
    buf_resize(out, 0);
    buf_add(out, data, (size_t)sqlite3_column_bytes(statement, column));
}

/* Waits long for a lock while its holders are seen to write, and briefly for one that is stuck. */
static int wait_for_lock(void *context, int attempts)
{
    struct catalog *catalog = context;
    AUTO_FREE char *log = xasprintf("%s-wal", catalog->path);
    uint64_t now = io_now();
    struct stat st;
    if (attempts == 0)
        catalog->wait_began = catalog->wait_progressed = now;
    if (stat(log, &st) == 0 && (st.st_mtim.tv_sec != catalog->log_written.tv_sec ||
                                st.st_mtim.tv_nsec != catalog->log_written.tv_nsec)) {
        catalog->log_written = st.st_mtim;
        catalog->wait_progressed = now;
    }
    if ((catalog->cancel && *catalog->cancel) ||
        now - catalog->wait_progressed > IDLE_WAIT_SECONDS * NS_PER_SECOND ||
        now - catalog->wait_began > LONGEST_WAIT_SECONDS * NS_PER_SECOND)
        return 0;
    sqlite3_sleep(RETRY_MS);
    return 1;
}

static int db_connect(struct catalog *catalog, const char *name, int flags)
{
    sqlite3_close(catalog->db);
    int status = sqlite3_open_v2(name, &catalog->db, flags | SQLITE_OPEN_NOMUTEX, NULL);
    if (status != SQLITE_OK)
        return db_fail(catalog, status);
    sqlite3_busy_handler(catalog->db, wait_for_lock, catalog);
    sqlite3_db_config(catalog->db, SQLITE_DBCONFIG_DEFENSIVE, 1, NULL);
    sqlite3_db_config(catalog->db, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
    sqlite3_db_config(catalog->db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
    /* Those who may only read the folder need the log's files to exist. */
    int persist = 1;
    sqlite3_file_control(catalog->db, "main", SQLITE_FCNTL_PERSIST_WAL, &persist);
    return 0;
}

/* Sets the version of the database's schema, and returns it: 0 if it has none yet. */
static int check_schema(struct catalog *catalog)
{
    AUTO_STATEMENT sqlite3_stmt *header = NULL;
    int result = db_prepare(catalog,
                            "SELECT application_id, user_version, (SELECT count(*) FROM "
                            "sqlite_master) FROM pragma_application_id, pragma_user_version",
                            &header);
    if (result < 0 || (result = db_step(catalog, header)) < 0)
        return result;
    int application = sqlite3_column_int(header, 0), version = sqlite3_column_int(header, 1);
    if (version > SCHEMA_VERSION)
        return fail(-EPROTONOSUPPORT,
                    "%s was written by a newer mamfs; upgrade, or set MAMFS_CATALOG to another "
                    "folder",
                    catalog->path);
    catalog->version = application == APPLICATION_ID && version > 0 ? version : 0;
    if (catalog->version)
        return catalog->version;
    return sqlite3_column_int(header, 2) == 0 ? 0 : db_fail(catalog, SQLITE_NOTADB);
}

static int migrate(struct catalog *catalog)
{
    int result = 0;
    for (; result == 0 && catalog->version < SCHEMA_VERSION; catalog->version++)
        result = db_run(catalog, MIGRATIONS[catalog->version]);
    AUTO_FREE char *sql = xasprintf("PRAGMA application_id = %d; PRAGMA user_version = %d",
                                    APPLICATION_ID, SCHEMA_VERSION);
    return result < 0 ? result : db_run(catalog, sql);
}

static int update_schema(struct catalog *catalog)
{
    /* SQLite does not itself wait for the lock that a change of journal needs. */
    int result, attempts = 0;
    do
        result = db_run(catalog, "PRAGMA page_size = 8192; PRAGMA auto_vacuum = FULL;"
                                 "PRAGMA journal_mode = WAL; BEGIN IMMEDIATE");
    while (result == -EBUSY && wait_for_lock(catalog, ++attempts));
    if (result < 0)
        return result;

    result = check_schema(catalog);
    return db_end(catalog, result < 0 ? result : migrate(catalog));
}

/* For a database on read-only storage, without the log's files: nothing can be changing it. */
static int connect_immutable(struct catalog *catalog)
{
    AUTO_BUF struct buf uri = {0};
    buf_add_text(&uri, "file:");
    for (const char *c = catalog->path; *c; c++)
        buf_printf(&uri, "%%%02x", (unsigned char)*c);
    buf_add_text(&uri, "?immutable=1");
    int result = db_connect(catalog, uri.data, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI);
    return result < 0 ? result : check_schema(catalog);
}

static int connect_empty(struct catalog *catalog)
{
    int result = db_connect(catalog, ":memory:", SQLITE_OPEN_READWRITE);
    catalog->version = 0;
    return result < 0 ? result : migrate(catalog);
}

/* SQLite would let all read a file that it creates. Its other files take this one's mode. */
static int create_file(struct catalog *catalog)
{
    int result = location_create(catalog->folder);
    /* Not open(): closing a descriptor would drop the locks of this process's other threads. */
    if (result == 0 && mknod(catalog->path, S_IFREG | S_IRUSR | S_IWUSR, 0) != 0 &&
        errno != EEXIST && errno != EPERM && errno != ENOSYS && errno != EOPNOTSUPP)
        return fail_errno("cannot create %s", catalog->path);
    return result;
}

static int connect_file(struct catalog *catalog, enum catalog_access access)
{
    bool create = access == CATALOG_CREATE;
    int result = create ? create_file(catalog) : 0;
    if (result < 0)
        return result;

    struct stat st = {0};
    if (!create && stat(catalog->path, &st) != 0 && errno == ENOENT)
        return connect_empty(catalog);
    if (faccessat(AT_FDCWD, catalog->path, R_OK, AT_EACCESS) != 0 && errno != ENOENT)
        return fail_errno("cannot read %s", catalog->path);
    catalog->inode = stat(catalog->path, &st) == 0 ? st.st_ino : 0;

    result = db_connect(catalog, catalog->path,
                        SQLITE_OPEN_READWRITE | (create ? SQLITE_OPEN_CREATE : 0));
    if (result == 0)
        result = check_schema(catalog);
    if (result == -EROFS && (access == CATALOG_READ || access == CATALOG_SNAPSHOT))
        result = connect_immutable(catalog);
    if (result >= 0 && result < SCHEMA_VERSION && create)
        result = update_schema(catalog);
    else if (result == 0)
        result = connect_empty(catalog);
    if (result < 0)
        return result;
    return db_run(catalog, "PRAGMA foreign_keys = ON; PRAGMA synchronous = NORMAL;"
                           "PRAGMA cache_size = -512; PRAGMA journal_size_limit = 0");
}

int db_check_cartridges(struct catalog *catalog)
{
    AUTO_STATEMENT sqlite3_stmt *check = NULL;
    int result = db_prepare(catalog, "PRAGMA integrity_check(cartridges)", &check);
    if (result < 0 || (result = db_step(catalog, check)) < 0)
        return result;
    const char *verdict = (const char *)sqlite3_column_text(check, 0);
    return verdict && strcmp(verdict, "ok") == 0 ? 0 : db_fail(catalog, SQLITE_CORRUPT);
}

int db_set_aside(struct catalog *catalog)
{
    /* Several processes may meet the damage at once, and only the first may move anything. */
    AUTO_CLOSE int folder = open(catalog->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (int attempts = 0; folder >= 0 && flock(folder, LOCK_EX | LOCK_NB) != 0; attempts++)
        if (errno != EWOULDBLOCK || !wait_for_lock(catalog, attempts))
            return db_fail(catalog, SQLITE_BUSY);
    struct stat st;
    if (stat(catalog->path, &st) != 0 || st.st_ino != catalog->inode)
        return 0;

    static const char *const suffixes[] = {"-wal", "-shm", "-journal", ""};
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        AUTO_FREE char *from = xasprintf("%s%s", catalog->path, suffixes[i]);
        AUTO_FREE char *to = xasprintf("%s.damaged%s", catalog->path, suffixes[i]);
        if (rename(from, to) != 0 && errno != ENOENT)
            return fail_errno("%s is damaged, and cannot be moved aside", catalog->path);
    }
    notice("%s was damaged and is now %s.damaged; mount each cartridge to list it again",
           catalog->path, catalog->path);
    return 0;
}

int db_open(const char *folder, enum catalog_access access, const atomic_bool *cancel,
            struct catalog **out)
{
    if (!folder && access == CATALOG_CREATE)
        return fail(-ENOENT, "there is no home folder to keep it in; set MAMFS_CATALOG");
    struct catalog *catalog = xcalloc(1, sizeof *catalog);
    catalog->folder = xstrdup(folder ? folder : "");
    catalog->path = xasprintf("%s/catalog.db", catalog->folder);
    catalog->cancel = cancel;
    catalog->wait_began = catalog->wait_progressed = io_now();

    int result = folder ? connect_file(catalog, access) : connect_empty(catalog);
    if (result == -EBADMSG && access == CATALOG_CREATE && (result = db_set_aside(catalog)) == 0)
        result = connect_file(catalog, access);
    if (result == 0 && access == CATALOG_SNAPSHOT)
        result = db_run(catalog, "BEGIN");
    if (result < 0) {
        catalog_close(catalog);
        return result;
    }
    *out = catalog;
    return 0;
}

int catalog_open(const char *folder, enum catalog_access access, struct catalog **out)
{
    return db_open(folder, access, NULL, out);
}

void catalog_close(struct catalog *catalog)
{
    if (!catalog)
        return;
    sqlite3_finalize(catalog->find_batches);
    sqlite3_finalize(catalog->fetch_batch);
    sqlite3_finalize(catalog->find_damage);
    sqlite3_close(catalog->db);
    appraisal_clear(&catalog->appraisal);
    batch_reader_free(&catalog->reader);
    buf_free(&catalog->listed);
    buf_free(&catalog->loaded_names);
    buf_free(&catalog->loaded_details);
    free(catalog->folder);
    free(catalog->path);
    free(catalog);
}
