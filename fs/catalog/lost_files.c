/*
 * What a cartridge was known to hold before it lost something, and has not been seen to hold since:
 * the list of what to restore from elsewhere. Each row holds its entry as a batch of one.
 */
#include "fs/catalog/db.h"

#include <errno.h>
#include <string.h>

#include "tape/base/checksum.h"

/* What a file must share with a lost one of its name to be that file again. */
static uint64_t content_of(const struct view_entry *entry)
{
    AUTO_BUF struct buf traits = {0};
    buf_add_be(&traits, sizeof entry->st.st_mode, entry->st.st_mode & S_IFMT);
    if (entry->hash) {
        buf_add(&traits, entry->hash, FORMAT_HASH_SIZE);
    } else if (entry->target) {
        buf_add_text(&traits, entry->target);
    } else if (S_ISREG(entry->st.st_mode)) {
        buf_add_be(&traits, sizeof entry->st.st_size, (uint64_t)entry->st.st_size);
        buf_add_be(&traits, sizeof(uint64_t), (uint64_t)entry->st.st_mtim.tv_sec);
        buf_add_be(&traits, sizeof(uint64_t), (uint64_t)entry->st.st_mtim.tv_nsec);
    }
    return XXH3_64bits(traits.data, traits.size);
}

static void bind_key(sqlite3_stmt *statement, int64_t cartridge, const char *folder,
                     const struct view_entry *entry)
{
    sqlite3_bind_int64(statement, 1, cartridge);
    db_bind_folder(statement, 2, folder);
    sqlite3_bind_blob64(statement, 3, entry->name, strlen(entry->name), SQLITE_STATIC);
    sqlite3_bind_int64(statement, 4, (int64_t)content_of(entry));
}

struct adder {
    struct catalog *catalog;
    int64_t cartridge;
    sqlite3_stmt *insert;
    struct batch_writer batch;
    int result;
};

static void add_entry(void *context, const char *folder, const struct view_entry *entry)
{
    struct adder *adder = context;
    struct batch_writer *batch = &adder->batch;
    if (adder->result < 0)
        return;
    batch_writer_clear(batch);
    batch_add(batch, folder, entry);
    bind_key(adder->insert, adder->cartridge, folder, entry);
    sqlite3_bind_blob64(adder->insert, 5, batch->names.data, batch->names.size, SQLITE_STATIC);
    sqlite3_bind_blob64(adder->insert, 6, batch->details.data, batch->details.size, SQLITE_STATIC);
    adder->result = db_step(adder->catalog, adder->insert);
    sqlite3_reset(adder->insert);
}

int lost_add_all(struct catalog *catalog, const struct catalog_cartridge *cartridge)
{
    struct adder adder = {.catalog = catalog, .cartridge = cartridge->id};
    int result = db_prepare(catalog, "INSERT OR IGNORE INTO lost_files VALUES (?, ?, ?, ?, ?, ?)",
                            &adder.insert);
    if (result == 0)
        result = query_batches(catalog, cartridge, &(struct catalog_query){0}, add_entry, &adder);
    sqlite3_finalize(adder.insert);
    batch_writer_free(&adder.batch);
    /* Of a damaged entry, what could be read is all that there is to keep. */
    return result < 0 && result != -EBADMSG ? result : adder.result;
}

int lost_strike_out(struct catalog *catalog, sqlite3_stmt **statement, int64_t cartridge,
                    const char *folder, const struct view_entry *entry)
{
    int result = db_prepare(catalog,
                            "DELETE FROM lost_files WHERE cartridge = ? AND folder = ? "
                            "AND name = ? AND content = ?",
                            statement);
    if (result < 0)
        return result;
    bind_key(*statement, cartridge, folder, entry);
    result = db_step(catalog, *statement);
    sqlite3_reset(*statement);
    return result;
}

int lost_hand_over(struct catalog *catalog, int64_t from, struct catalog_cartridge *to)
{
    AUTO_STATEMENT sqlite3_stmt *move = NULL;
    int result = db_prepare_for(
        catalog, "UPDATE OR REPLACE lost_files SET cartridge = ?2 WHERE cartridge = ?1", from,
        &move);
    if (result < 0)
        return result;
    sqlite3_bind_int64(move, 2, to->id);
    result = db_step(catalog, move);
    return result < 0 ? result : lost_count(catalog, to);
}

int lost_count(struct catalog *catalog, struct catalog_cartridge *cartridge)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    int result = db_prepare_for(catalog, "SELECT count(*) FROM lost_files WHERE cartridge = ?",
                                cartridge->id, &select);
    if (result < 0 || (result = db_step(catalog, select)) < 0)
        return result;
    cartridge->lost = (uint64_t)sqlite3_column_int64(select, 0);
    return 0;
}

int lost_each(struct catalog *catalog, const struct catalog_cartridge *cartridge,
              const char *folder, catalog_entry_fn *each, void *context)
{
    if (!cartridge->lost)
        return 0;
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    int result = db_prepare_for(catalog,
                                folder ? "SELECT names, details FROM lost_files "
                                         "WHERE cartridge = ? AND folder = ?"
                                       : "SELECT names, details FROM lost_files "
                                         "WHERE cartridge = ? ORDER BY folder, name",
                                cartridge->id, &select);
    if (result < 0)
        return result;
    if (folder)
        db_bind_folder(select, 2, folder);

    AUTO_BUF struct buf names = {0};
    AUTO_BUF struct buf details = {0};
    struct batch_reader reader = {0};
    bool damaged = false;
    while ((result = db_step(catalog, select)) > 0) {
        db_copy_column(select, 0, &names);
        db_copy_column(select, 1, &details);
        batch_start(&reader, &names, &details);
        bool sound = batch_next(&reader);
        reader.entry.condition = VIEW_LOST;
        if (sound)
            each(context, reader.folder.data, &reader.entry);
        damaged |= !sound;
    }
    batch_reader_free(&reader);
    return result == 0 && damaged ? query_fail_damaged() : result;
}
