/*
 * The files that a command could not read. They are known by number, so the mark follows a rename
 * and outlasts a change in place. It ends with a new checksum, which only a file that was written
 * anew from start to end can have.
 */
#include "fs/catalog/db.h"
#include "tape/base/checksum.h"

static void bind_file(sqlite3_stmt *statement, int64_t cartridge, const struct view_entry *file)
{
    uint64_t content = XXH3_64bits_withSeed(file->hash, file->hash ? FORMAT_HASH_SIZE : 0,
                                            (uint64_t)file->st.st_size);
    sqlite3_bind_int64(statement, 1, cartridge);
    sqlite3_bind_int64(statement, 2, (int64_t)file->node);
    sqlite3_bind_int64(statement, 3, (int64_t)content);
}

int damage_add(struct catalog *catalog, int64_t cartridge, const struct view_entry *files,
               size_t count)
{
    AUTO_STATEMENT sqlite3_stmt *insert = NULL;
    int result =
        db_prepare(catalog, "INSERT OR IGNORE INTO damaged_files VALUES (?, ?, ?)", &insert);
    for (size_t i = 0; i < count && result == 0; i++) {
        bind_file(insert, cartridge, &files[i]);
        result = db_step(catalog, insert);
        sqlite3_reset(insert);
    }
    return result;
}

int damage_clear(struct catalog *catalog, int64_t cartridge)
{
    return db_run_for(catalog, "DELETE FROM damaged_files WHERE cartridge = ?", cartridge);
}

bool damage_lists(struct catalog *catalog, int64_t cartridge, const struct view_entry *file)
{
    if (db_prepare(catalog,
                   "SELECT 1 FROM damaged_files WHERE cartridge = ? AND node = ? "
                   "AND (content = ? OR ?)",
                   &catalog->find_damage) < 0)
        return true;
    bind_file(catalog->find_damage, cartridge, file);
    sqlite3_bind_int(catalog->find_damage, 4, file->hash == NULL);
    int result = db_step(catalog, catalog->find_damage);
    sqlite3_reset(catalog->find_damage);
    return result != 0;
}
