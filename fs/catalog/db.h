/* The catalog's SQLite connection, and its tables. Private to fs/catalog. */
#pragma once

#include <sqlite3.h>
#include <stdatomic.h>

#include "fs/catalog/entry_batch.h"

/* The files with data at any of these places, and those without data from a certain node on. */
struct subset {
    uint64_t first_place, last_place, after_node;
    struct ids folders; /* that lead to them, by a hash of the path */
};

/* A cartridge that has marks of damage, which count for data up to a certain place. */
struct damage_marker {
    int64_t cartridge;
    uint64_t last_place;
};

/* What it takes to judge the files of one cartridge of a volume that spans several. */
struct appraisal {
    int64_t cartridge; /* or 0 */
    struct catalog_cartridges rows;
    const struct catalog_cartridge *holder; /* of the files */
    struct catalog_chain chain;             /* the holder's */
    ARRAY(struct damage_marker) markers;
    struct subset subset; /* unless the cartridge is the holder */
};

struct catalog {
    sqlite3 *db;
    char *folder, *path;
    int version;               /* of its schema, which only CATALOG_CREATE brings up to date */
    ino_t inode;               /* of the file that was opened */
    const atomic_bool *cancel; /* ends any check, or wait for a lock; or NULL */
    uint64_t wait_began, wait_progressed;
    struct timespec log_written;

    /* Kept from one listing to the next, which usually goes on in the same batch. */
    sqlite3_stmt *find_batches, *fetch_batch, *find_damage;
    int64_t loaded_id;
    struct buf loaded_names, loaded_details;
    struct batch_reader reader;
    struct buf listed; /* the folder that the reader has passed; empty to start again */
    bool entry_waits;  /* the reader holds an entry of a later one */
    struct appraisal appraisal;
};

/* catalog_open(), which gives up waiting, now and later, once *cancel is set. */
int db_open(const char *folder, enum catalog_access access, const atomic_bool *cancel,
            struct catalog **out) MUST_CHECK;

/* Checks that table against its index of UUIDs, without which a cartridge would get two rows. */
int db_check_cartridges(struct catalog *catalog) MUST_CHECK;

/* Moves a damaged database out of the way, so that the next open starts a new one. */
int db_set_aside(struct catalog *catalog) MUST_CHECK;

int db_run(struct catalog *catalog, const char *sql) MUST_CHECK;
/* The same with `id` as its parameter. */
int db_run_for(struct catalog *catalog, const char *sql, int64_t id) MUST_CHECK;
/* Keeps a statement that *out already holds. The second also binds `id` as the first parameter. */
int db_prepare(struct catalog *catalog, const char *sql, sqlite3_stmt **out) MUST_CHECK;
int db_prepare_for(struct catalog *catalog, const char *sql, int64_t id, sqlite3_stmt **out)
    MUST_CHECK;
/* Returns 1 for a row, 0 at the end. */
int db_step(struct catalog *catalog, sqlite3_stmt *statement) MUST_CHECK;
/* Commits if `result` is 0 and otherwise rolls back. Returns the outcome. */
int db_end(struct catalog *catalog, int result) MUST_CHECK;

/* Binds a folder's path in the form that SQLite sorts as batch_compare_folders() does. */
void db_bind_folder(sqlite3_stmt *statement, int at, const char *folder);

/* Replaces what `out` holds. */
void db_copy_column(sqlite3_stmt *statement, int column, struct buf *out);

static inline void db_finalize(sqlite3_stmt **statement)
{
    sqlite3_finalize(*statement);
}
#define AUTO_STATEMENT __attribute__((cleanup(db_finalize)))

/* From cartridges.c. Reading fails with -ENOENT; writing sets the id. */
int row_read(struct catalog *catalog, const char *uuid, struct catalog_cartridge *out) MUST_CHECK;
int row_write(struct catalog *catalog, struct catalog_cartridge *cartridge) MUST_CHECK;
/* Every row, unnamed and unsorted. A failure leaves *out alone. */
int row_read_all(struct catalog *catalog, struct catalog_cartridges *out) MUST_CHECK;
/* Whether all that is stored of them is the same. */
bool row_equal(const struct catalog_cartridge *a, const struct catalog_cartridge *b);
int row_delete(struct catalog *catalog, const char *uuid) MUST_CHECK;
/* The same, with its index copies. */
int row_remove(struct catalog *catalog, const char *uuid) MUST_CHECK;
/* Removes the entries of earlier volumes on the same cartridge. See struct update_request. */
int row_retire_others(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                      const char *replaced_uuid, const char *replaced_image) MUST_CHECK;

/* From chain.c. Sets `newest` and `is_part`. */
void chain_relate(struct catalog_cartridges *all);
/* row_read_all(), and then that. */
int chain_read(struct catalog *catalog, struct catalog_cartridges *out) MUST_CHECK;
/* Reads the row that has a cartridge's files. Returns 1 if that is another's. */
int chain_read_newest(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                      struct catalog_cartridge *out) MUST_CHECK;

/* From chain_link.c. Writes the rows of those before `cartridge`, which must have its own. */
struct update_request;
int chain_link(struct catalog *catalog, const struct update_request *request,
               struct catalog_cartridge *cartridge) MUST_CHECK;
/* Makes the row that of a cartridge which is followed, and so has no files. */
void chain_drop_totals(struct catalog_cartridge *cartridge);

/*
 * From chain_break.c. Writes the row of a cartridge that is gone, and settles what that means for
 * the others of its volume. Needs a transaction.
 */
int chain_break(struct catalog *catalog, struct catalog_cartridge *cartridge, bool was_gone)
    MUST_CHECK;

/* From appraisal.c. Comes first, and sets *holder to the row that has the cartridge's files. */
int appraisal_start(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                    const struct catalog_cartridge **holder) MUST_CHECK;
/* Sets the condition of one of the holder's entries. False if it is not the cartridge's. */
bool appraisal_judge(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                     const char *folder, struct view_entry *entry);
void appraisal_clear(struct appraisal *appraisal);

/* From entry_subset.c. Until the first has been called, it has no folders. */
int subset_find_folders(struct subset *subset, struct catalog *catalog,
                        const struct catalog_cartridge *holder) MUST_CHECK;
bool subset_has(const struct subset *subset, const char *folder, const struct view_entry *entry);

/*
 * From query.c: catalog_search() of the cartridge's own batches, without the lost files, and with
 * no condition but as stored. It passes over batches that are added meanwhile.
 */
int query_batches(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                  const struct catalog_query *query, catalog_entry_fn *each, void *context)
    MUST_CHECK;
/* Fails with -EBADMSG. */
int query_fail_damaged(void);

/* From folder_location.c. Makes the folder and its parents, for their owner alone. */
int location_create(const char *folder) MUST_CHECK;
int location_remove_index_copies(const char *folder, const char *uuid) MUST_CHECK;
/* The same, with only a notice if it fails. */
void location_drop_index_copies(const char *folder, const char *uuid);

/* From lost_files.c. Takes all that the entry lists for lost, until an update finds it. */
int lost_add_all(struct catalog *catalog, const struct catalog_cartridge *cartridge) MUST_CHECK;
/* The cartridge has this file. *statement starts as NULL, and the caller finalizes it. */
int lost_strike_out(struct catalog *catalog, sqlite3_stmt **statement, int64_t cartridge,
                    const char *folder, const struct view_entry *entry) MUST_CHECK;
/* Moves one cartridge's to another, and sets to->lost. */
int lost_hand_over(struct catalog *catalog, int64_t from, struct catalog_cartridge *to) MUST_CHECK;
/* Sets cartridge->lost. */
int lost_count(struct catalog *catalog, struct catalog_cartridge *cartridge) MUST_CHECK;
/* Calls `each` for those in `folder`, or with NULL for all. */
int lost_each(struct catalog *catalog, const struct catalog_cartridge *cartridge,
              const char *folder, catalog_entry_fn *each, void *context) MUST_CHECK;

/* From damaged_files.c. Of each file, only the node, the size and the hash count. */
int damage_add(struct catalog *catalog, int64_t cartridge, const struct view_entry *files,
               size_t count) MUST_CHECK;
int damage_clear(struct catalog *catalog, int64_t cartridge) MUST_CHECK;
/* True also if that cannot be found out. */
bool damage_lists(struct catalog *catalog, int64_t cartridge, const struct view_entry *file);
