/* Reading entries back: one folder, or all that match. */
#include <errno.h>
#include <string.h>

#include "fs/catalog/db.h"
#include "fs/catalog/pattern.h"

int query_fail_damaged(void)
{
    return fail(-EBADMSG,
                "its entry in the catalog is damaged; mounting the cartridge restores it");
}

/* Checks a batch and sets the reader at its start. */
static int load_batch(struct catalog *catalog, int64_t id)
{
    struct buf *names = &catalog->loaded_names, *details = &catalog->loaded_details;
    if (catalog->loaded_id != id) {
        int result =
            db_prepare_for(catalog, "SELECT digest, names, details FROM batches WHERE id = ?1", id,
                           &catalog->fetch_batch);
        if (result < 0)
            return result;
        sqlite3_stmt *fetch = catalog->fetch_batch;
        result = db_step(catalog, fetch);
        uint64_t digest = (uint64_t)sqlite3_column_int64(fetch, 0);
        db_copy_column(fetch, 1, names);
        db_copy_column(fetch, 2, details);
        sqlite3_reset(fetch);
        catalog->loaded_id = 0;
        if (result < 0)
            return result;
        if (digest != batch_digest(batch_names_digest(names->data, names->size), details->data,
                                   details->size))
            return query_fail_damaged();
        catalog->loaded_id = id;
    }
    batch_start(&catalog->reader, names, details);
    return 0;
}

/* A walk asks for folders in the order that they are stored, so the reader seldom starts again. */
static int list_batch(struct catalog *catalog, int64_t id, const char *folder,
                      catalog_entry_fn *each, void *context)
{
    struct batch_reader *reader = &catalog->reader;
    if (catalog->loaded_id != id || !catalog->listed.size ||
        batch_compare_folders(catalog->listed.data, folder) >= 0) {
        int result = load_batch(catalog, id);
        if (result < 0)
            return result;
        catalog->entry_waits = batch_next(reader);
    }
    buf_resize(&catalog->listed, 0);
    buf_add_text(&catalog->listed, folder);
    for (; catalog->entry_waits; catalog->entry_waits = batch_next(reader)) {
        int order = batch_compare_folders(reader->folder.data, folder);
        if (order > 0)
            break;
        if (order == 0)
            each(context, folder, &reader->entry);
    }
    return reader->damaged ? query_fail_damaged() : 0;
}

static int list_batches(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                        const char *folder, catalog_entry_fn *each, void *context)
{
    int result = db_prepare_for(catalog,
                                "SELECT id, first_folder <= ?2 FROM batches WHERE cartridge = ?1 "
                                "AND last_folder >= ?2 ORDER BY last_folder, first_folder",
                                cartridge->id, &catalog->find_batches);
    if (result < 0)
        return result;
    sqlite3_stmt *find = catalog->find_batches;
    db_bind_folder(find, 2, folder);
    while ((result = db_step(catalog, find)) > 0 && sqlite3_column_int(find, 1)) {
        result = list_batch(catalog, sqlite3_column_int64(find, 0), folder, each, context);
        if (result < 0)
            break;
    }
    sqlite3_reset(find);
    return result < 0 ? result : 0;
}

/* Passes entries on with all that the catalog holds against them. */
struct appraiser {
    struct catalog *catalog;
    const struct catalog_cartridge *cartridge;
    catalog_entry_fn *each;
    void *context;
};

static void appraise(void *context, const char *folder, const struct view_entry *stored)
{
    const struct appraiser *appraiser = context;
    struct view_entry entry = *stored;
    if (appraisal_judge(appraiser->catalog, appraiser->cartridge, folder, &entry))
        appraiser->each(appraiser->context, folder, &entry);
}

int catalog_list(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                 const char *folder, catalog_entry_fn *each, void *context)
{
    struct appraiser appraiser = {catalog, cartridge, each, context};
    const struct catalog_cartridge *holder;
    int result = appraisal_start(catalog, cartridge, &holder);
    if (result < 0 || (result = list_batches(catalog, holder, folder, appraise, &appraiser)) < 0)
        return result;
    return lost_each(catalog, holder, folder, appraise, &appraiser);
}

struct search {
    struct catalog *catalog;
    const struct catalog_query *query;
    catalog_entry_fn *each;
    void *context;
};

static bool has_content(const struct catalog_query *query, const struct view_entry *entry)
{
    if (entry->hash)
        return memcmp(entry->hash, query->hash, FORMAT_HASH_SIZE) == 0;
    return query->size && S_ISREG(entry->st.st_mode) && (uint64_t)entry->st.st_size == *query->size;
}

/* Its name has passed the pattern's scan. */
static void offer_entry(struct search *search, const char *folder, const struct view_entry *entry)
{
    const struct catalog_query *query = search->query;
    if (query->hash && !has_content(query, entry))
        return;
    if (query->pattern && pattern_wants_path(query->pattern) &&
        !pattern_match_path(query->pattern, folder, entry->name))
        return;
    search->each(search->context, folder, entry);
}

static void offer_lost(void *context, const char *folder, const struct view_entry *entry)
{
    struct search *search = context;
    struct pattern *pattern = search->query->pattern;
    if (!pattern || pattern_scan(pattern, entry->name, strlen(entry->name) + 1) == 0)
        offer_entry(search, folder, entry);
}

/* Most batches are ruled out by their names, and the rest of the row is then never read. */
static int search_batch(struct search *search, int64_t id, const char *names, size_t size)
{
    struct catalog *catalog = search->catalog;
    struct batch_reader *reader = &catalog->reader;
    struct pattern *pattern = search->query->pattern;
    size_t wanted = pattern ? pattern_scan(pattern, names, size) : 0;
    if (wanted == size)
        return 0;
    int result = load_batch(catalog, id);
    if (result < 0)
        return result;
    if (!batch_may_match(&catalog->loaded_details, search->query))
        return 0;

    while (wanted < size && batch_next(reader)) {
        if ((size_t)(reader->entry.name - catalog->loaded_names.data) < wanted)
            continue;
        offer_entry(search, reader->folder.data, &reader->entry);
        if (pattern)
            wanted = pattern_scan_on(pattern, (size_t)(reader->names - catalog->loaded_names.data));
    }
    return reader->damaged ? query_fail_damaged() : 0;
}

int query_batches(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                  const struct catalog_query *query, catalog_entry_fn *each, void *context)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    int result = db_prepare_for(catalog,
                                "SELECT id, digest, names_digest, names FROM batches "
                                "WHERE cartridge = ?1 AND id <= (SELECT max(id) FROM batches) "
                                "ORDER BY last_folder, first_folder",
                                cartridge->id, &select);
    if (result < 0)
        return result;
    buf_resize(&catalog->listed, 0);

    struct search search = {catalog, query, each, context};
    uint64_t digest = 0;
    int failure = 0;
    while ((result = db_step(catalog, select)) > 0) {
        const char *names = sqlite3_column_blob(select, 3);
        size_t size = (size_t)sqlite3_column_bytes(select, 3);
        digest += (uint64_t)sqlite3_column_int64(select, 1);
        if (size == 0 || names[size - 1] != '\0' ||
            batch_names_digest(names, size) != (uint64_t)sqlite3_column_int64(select, 2))
            failure = query_fail_damaged();
        else if ((result = search_batch(&search, sqlite3_column_int64(select, 0), names, size)) < 0)
            failure = result;
    }
    if (result == 0 && failure == 0 && digest != cartridge->digest)
        return query_fail_damaged();
    return result < 0 ? result : failure;
}

int catalog_search(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                   const struct catalog_query *query, catalog_entry_fn *each, void *context)
{
    struct appraiser appraiser = {catalog, cartridge, each, context};
    struct search search = {catalog, query, appraise, &appraiser};
    const struct catalog_cartridge *holder;
    int result = appraisal_start(catalog, cartridge, &holder);
    if (result < 0)
        return result;
    result = query_batches(catalog, holder, query, appraise, &appraiser);
    int lost = lost_each(catalog, holder, NULL, offer_lost, &search);
    return lost < 0 ? lost : result;
}

static bool key_is(sqlite3_stmt *statement, int column, const char *folder)
{
    const char *key = sqlite3_column_blob(statement, column);
    size_t size = (size_t)sqlite3_column_bytes(statement, column);
    for (size_t i = 0; i < size; i++)
        if (!folder[i] || key[i] != (folder[i] == '/' ? '\0' : folder[i]))
            return false;
    return !folder[size];
}

/* A listing finds its batches by their bounds, and would pass over one whose bounds are wrong. */
static int check_batch(struct catalog *catalog, sqlite3_stmt *select)
{
    struct batch_reader *reader = &catalog->reader;
    const struct buf *names = &catalog->loaded_names;
    int result = load_batch(catalog, sqlite3_column_int64(select, 0));
    if (result < 0)
        return result;
    bool sound = batch_next(reader) && key_is(select, 2, reader->folder.data);
    while (batch_next(reader))
        continue;
    sound &=
        !reader->damaged && key_is(select, 3, reader->folder.data) &&
        batch_names_digest(names->data, names->size) == (uint64_t)sqlite3_column_int64(select, 4);
    return sound ? 0 : query_fail_damaged();
}

static int check_batches(struct catalog *catalog, const struct catalog_cartridge *cartridge)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    int result =
        db_prepare_for(catalog,
                       "SELECT id, digest, first_folder, last_folder, names_digest "
                       "FROM batches WHERE cartridge = ?1 ORDER BY last_folder, first_folder",
                       cartridge->id, &select);
    if (result < 0)
        return result;
    buf_resize(&catalog->listed, 0);
    uint64_t digest = 0;
    while ((result = db_step(catalog, select)) > 0) {
        if (catalog->cancel && *catalog->cancel)
            return -ECANCELED;
        if ((result = check_batch(catalog, select)) < 0)
            return result;
        digest += (uint64_t)sqlite3_column_int64(select, 1);
    }
    return result == 0 && digest != cartridge->digest ? query_fail_damaged() : result;
}

int catalog_check(struct catalog *catalog, const char *uuid)
{
    /* Unlike BEGIN, this also works inside a snapshot. */
    int result = db_run(catalog, "SAVEPOINT checking");
    if (result < 0)
        return result;
    struct catalog_cartridge cartridge, holder;
    result = row_read(catalog, uuid, &cartridge);
    if (result == 0 && (result = chain_read_newest(catalog, &cartridge, &holder)) >= 0)
        result = check_batches(catalog, &holder);
    int released = db_run(catalog, "RELEASE checking");
    return result < 0 ? result : released;
}
