#include "fs/catalog/update.h"

#include <errno.h>
#include <string.h>

#include "fs/catalog/db.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

/* A batch that the catalog held before this update. */
struct old_batch {
    uint64_t digest;
    int64_t id;
    bool kept;
};

struct update {
    struct catalog *catalog;
    struct catalog_cartridge *cartridge;
    bool rewrite; /* no old batch is to be trusted */
    struct batch_writer batch;
    ARRAY(struct old_batch) old; /* sorted by digest */
    sqlite3_stmt *insert, *strike_out;
};

static int compare_digests(const void *a, const void *b)
{
    const struct old_batch *x = a, *y = b;
    return order_u64(x->digest, y->digest);
}

static int load_old_batches(struct update *update)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    int result =
        db_prepare_for(update->catalog, "SELECT digest, id FROM batches WHERE cartridge = ?1",
                       update->cartridge->id, &select);
    while (result >= 0 && (result = db_step(update->catalog, select)) > 0)
        ARRAY_ADD(&update->old,
                  (struct old_batch){.digest = (uint64_t)sqlite3_column_int64(select, 0),
                                     .id = sqlite3_column_int64(select, 1)});
    ARRAY_SORT(&update->old, 0, compare_digests);
    return result;
}

static int delete_old_batches(struct update *update)
{
    AUTO_STATEMENT sqlite3_stmt *delete = NULL;
    int result = db_prepare(update->catalog, "DELETE FROM batches WHERE id = ?1", &delete);
    for (size_t i = 0; result == 0 && i < update->old.count; i++) {
        if (update->old.items[i].kept)
            continue;
        sqlite3_bind_int64(delete, 1, update->old.items[i].id);
        result = db_step(update->catalog, delete);
        sqlite3_reset(delete);
    }
    return result;
}

static int end_batch(struct update *update)
{
    struct batch_writer *batch = &update->batch;
    uint64_t names_digest = batch_names_digest(batch->names.data, batch->names.size);
    struct old_batch key = {
        .digest = batch_digest(names_digest, batch->details.data, batch->details.size)};
    struct old_batch *old = ARRAY_FIND(&update->old, &key, compare_digests);
    int result = 0;
    if (old && !old->kept && !update->rewrite) {
        old->kept = true;
    } else {
        sqlite3_stmt *insert = update->insert;
        sqlite3_bind_int64(insert, 1, update->cartridge->id);
        sqlite3_bind_int64(insert, 2, (int64_t)key.digest);
        sqlite3_bind_int64(insert, 3, (int64_t)names_digest);
        db_bind_folder(insert, 4, batch->first_folder.data);
        db_bind_folder(insert, 5, batch->last_folder.data);
        sqlite3_bind_blob64(insert, 6, batch->names.data, batch->names.size, SQLITE_STATIC);
        sqlite3_bind_blob64(insert, 7, batch->details.data, batch->details.size, SQLITE_STATIC);
        result = db_step(update->catalog, insert);
        sqlite3_reset(insert);
    }
    update->cartridge->digest += key.digest;
    batch_writer_clear(batch);
    return result;
}

int update_add(struct update *update, const char *folder, const struct view_entry *entry)
{
    const struct catalog_cartridge *cartridge = update->cartridge;
    int result = cartridge->lost ? lost_strike_out(update->catalog, &update->strike_out,
                                                   cartridge->id, folder, entry)
                                 : 0;
    return result == 0 && batch_add(&update->batch, folder, entry) ? end_batch(update) : result;
}

/* An entry that has this very doubt has been through it. */
static int keep_lost_files(struct catalog *catalog, struct catalog_cartridge *cartridge)
{
    struct catalog_cartridge old;
    int result = row_read(catalog, cartridge->uuid, &old);
    if (result < 0)
        return result == -ENOENT ? 0 : result;
    if (*old.incomplete && strcmp(old.incomplete, cartridge->incomplete) == 0)
        return 0;
    result = lost_add_all(catalog, &old);
    return result < 0 ? result : lost_count(catalog, cartridge);
}

static int store_files(struct update *update, update_fill_fn *fill, void *context)
{
    struct catalog *catalog = update->catalog;
    struct catalog_cartridge *cartridge = update->cartridge;
    cartridge->digest = 0;
    int result = load_old_batches(update);
    if (result == 0)
        result = db_prepare(catalog,
                            "INSERT INTO batches (cartridge, digest, names_digest, first_folder, "
                            "last_folder, names, details) VALUES (?, ?, ?, ?, ?, ?, ?)",
                            &update->insert);
    if (result == 0)
        result = fill(update, cartridge, context);
    if (result == 0 && update->batch.names.size)
        result = end_batch(update);
    if (result == 0)
        result = delete_old_batches(update);
    if (result == 0 && cartridge->lost)
        result = lost_count(catalog, cartridge);
    sqlite3_finalize(update->insert);
    sqlite3_finalize(update->strike_out);
    batch_writer_free(&update->batch);
    free(update->old.items);
    return result;
}

int update_files(struct catalog *catalog, struct catalog_cartridge *cartridge, update_fill_fn *fill,
                 void *context)
{
    struct update update = {.catalog = catalog, .cartridge = cartridge, .rewrite = true};
    return store_files(&update, fill, context);
}

enum work { WORK_NONE, WORK_SUMMARY, WORK_FILES };

/* What the new row takes from the old one. */
static void carry_over(const struct update_request *request, const struct catalog_cartridge *old,
                       struct catalog_cartridge *cartridge)
{
    cartridge->id = old->id;
    cartridge->digest = old->digest;
    cartridge->lost = old->lost;
    if (!cartridge->verified)
        cartridge->verified = old->verified;
    if (!*cartridge->barcode)
        memcpy(cartridge->barcode, old->barcode, sizeof old->barcode);
    if (!*cartridge->serial)
        memcpy(cartridge->serial, old->serial, sizeof old->serial);
    if (old->damaged && (request->damage.found || !request->damage.is_all))
        cartridge->damaged = old->damaged;
    /* A write error can leave a first cartridge with no sign that its volume went on. */
    if (!cartridge->place) {
        cartridge->place = old->place;
        memcpy(cartridge->volume, old->volume, sizeof old->volume);
    }
    if (request->keeps_generation) {
        cartridge->generation = old->generation;
        cartridge->index_checksum = old->index_checksum;
        cartridge->written = old->written;
        cartridge->reach = old->reach;
    }
}

/* A cartridge that is followed keeps the generation that the later ones count on. */
static void stay_behind(const struct update_request *request, const struct catalog_cartridge *old,
                        struct catalog_cartridge *cartridge)
{
    const struct catalog_cartridge *found = &request->cartridge;
    bool same =
        found->generation == old->generation && found->index_checksum == old->index_checksum;
    cartridge->shortened = request->shrunk || (old->shortened && (!same || *found->incomplete));
    cartridge->generation = old->generation;
    cartridge->index_checksum = old->index_checksum;
    if (!same)
        cartridge->reach = old->reach;
    memcpy(cartridge->volume, old->volume, sizeof old->volume);
    chain_drop_totals(cartridge);
}

static bool has_these_files(const struct catalog_cartridge *old,
                            const struct catalog_cartridge *cartridge)
{
    return old->settled && cartridge->settled && old->generation == cartridge->generation &&
           old->index_checksum == cartridge->index_checksum && old->place == cartridge->place &&
           !old->inherited && !(old->place && catalog_is_gone(old));
}

/* Fills in the entry as it should be, and returns the work that stands between. */
static int plan_work(struct catalog *catalog, const struct update_request *request, bool damaged,
                     struct catalog_cartridge *cartridge)
{
    struct catalog_cartridge old, newest;
    int result = row_read(catalog, request->cartridge.uuid, &old);
    *cartridge = request->fill || result < 0 ? request->cartridge : old;
    if (request->damage.found)
        cartridge->damaged = time(NULL);
    if (result < 0)
        return result != -ENOENT ? result : request->fill ? WORK_FILES : WORK_NONE;

    carry_over(request, &old, cartridge);
    int followed = request->fill ? chain_read_newest(catalog, &old, &newest) : 0;
    if (followed < 0)
        return followed;
    if (followed) {
        stay_behind(request, &old, cartridge);
        location_drop_index_copies(catalog->folder, old.uuid);
    } else if (request->fill && (damaged || !has_these_files(&old, cartridge))) {
        return WORK_FILES;
    }
    bool has_verdict = request->damage.found || (request->damage.is_all && request->earlier.count);
    return row_equal(&old, cartridge) && !has_verdict ? WORK_NONE : WORK_SUMMARY;
}

static int update_damage(struct catalog *catalog, int64_t id, const struct update_damage *damage)
{
    int result = damage->is_all ? damage_clear(catalog, id) : 0;
    return result < 0 ? result : damage_add(catalog, id, damage->files, damage->count);
}

/* Returns 1 if the entry exists and is damaged. Fails if the table of cartridges is. */
static int find_damage(struct catalog *catalog, const char *uuid)
{
    int result = db_check_cartridges(catalog);
    if (result < 0)
        return result;
    result = catalog_check(catalog, uuid);
    return result == -ECANCELED ? result : result == -EBADMSG;
}

static int store_changes(struct catalog *catalog, const struct update_request *request)
{
    struct catalog_cartridge cartridge;
    int damaged = request->check ? find_damage(catalog, request->cartridge.uuid) : 0;
    int result = damaged < 0 ? damaged : plan_work(catalog, request, damaged, &cartridge);
    /* The usual case, with nothing to do, must not wait for the lock. */
    if (result < 0 || result == WORK_NONE || (result = db_run(catalog, "BEGIN IMMEDIATE")) < 0)
        return result;

    const int work = plan_work(catalog, request, damaged, &cartridge);
    if (work < 0 || work == WORK_NONE)
        return db_end(catalog, work < 0 ? work : 0);
    if (work == WORK_FILES && request->shrunk)
        result = keep_lost_files(catalog, &cartridge);
    if (result == 0)
        result = row_write(catalog, &cartridge);
    if (result == 0)
        result = chain_link(catalog, request, &cartridge);
    if (result == 0 && work == WORK_FILES)
        result = store_files(
            &(struct update){.catalog = catalog, .cartridge = &cartridge, .rewrite = damaged},
            request->fill, request->context);
    if (result == 0)
        result = row_write(catalog, &cartridge);
    if (result == 0)
        result = update_damage(catalog, cartridge.id, &request->damage);
    if (result == 0)
        result =
            row_retire_others(catalog, &cartridge, request->replaced_uuid, request->replaced_image);
    return db_end(catalog, result);
}

int update_cartridge(const char *folder, const struct update_request *request)
{
    for (bool replaced = false;; replaced = true) {
        struct catalog *catalog;
        int result = db_open(folder, CATALOG_CREATE, request->cancel, &catalog);
        if (result < 0)
            return result;
        result = store_changes(catalog, request);
        bool again = result == -EBADMSG && !replaced && (result = db_set_aside(catalog)) == 0;
        catalog_close(catalog);
        if (!again)
            return result;
    }
}

int update_recall(const char *folder, const char *uuid, struct catalog_cartridge *out,
                  struct catalog_cartridge *newest)
{
    struct catalog *catalog;
    int result = catalog_open(folder, CATALOG_READ, &catalog);
    if (result < 0)
        return result;
    result = row_read(catalog, uuid, out);
    if (result == 0)
        result = chain_read_newest(catalog, out, newest);
    catalog_close(catalog);
    return result < 0 ? result : 0;
}
