/*
 * When a volume loses a cartridge. One that is followed keeps its row, which marks the files that
 * need it. The newest leaves what lies wholly on the others to the last of those.
 */
#include "fs/catalog/db.h"
#include "fs/catalog/update.h"

struct bequest {
    struct catalog *catalog;
    struct catalog_cartridge leaver; /* as it was */
    struct subset remnant;           /* the files that go down with it */
    struct catalog_cartridge heir;
    struct update *update;
    int result;
};

static const struct catalog_cartridge *last_sound_before(const struct catalog_cartridges *all,
                                                         const struct catalog_cartridge *cartridge)
{
    do
        cartridge = catalog_before(all, cartridge);
    while (cartridge && catalog_is_gone(cartridge));
    return cartridge;
}

/* Of a damaged entry, what can be read is all that there is to leave. */
static int each_entry(struct bequest *bequest, catalog_entry_fn *each)
{
    int result = query_batches(bequest->catalog, &bequest->leaver, &(struct catalog_query){0}, each,
                               bequest);
    return result < 0 && result != -EBADMSG ? result : bequest->result;
}

static bool is_left(const struct bequest *bequest, const struct view_entry *file)
{
    return !S_ISDIR(file->st.st_mode) && !subset_has(&bequest->remnant, "", file);
}

/*
 * Node numbers rise with time, so a file without data is on the earlier cartridges if a younger
 * file is. Damage that was found in what they hold must not be forgotten with the leaver.
 */
static void survey(void *context, const char *folder, const struct view_entry *entry)
{
    (void)folder;
    struct bequest *bequest = context;
    if (bequest->result < 0 || !entry->places || !is_left(bequest, entry))
        return;
    bequest->remnant.after_node = max_u64(bequest->remnant.after_node, entry->node);
    if (bequest->leaver.damaged && damage_lists(bequest->catalog, bequest->leaver.id, entry)) {
        bequest->heir.damaged = bequest->leaver.damaged;
        bequest->result = damage_add(bequest->catalog, bequest->heir.id, entry, 1);
    }
}

static void give_to_heir(void *context, const char *folder, const struct view_entry *entry)
{
    struct bequest *bequest = context;
    bool is_folder = S_ISDIR(entry->st.st_mode);
    if (bequest->result < 0 || !(is_folder || is_left(bequest, entry)))
        return;
    ++*(is_folder ? &bequest->heir.folders : &bequest->heir.files);
    bequest->result = update_add(bequest->update, folder, entry);
}

static int fill_heir(struct update *update, struct catalog_cartridge *heir, void *context)
{
    struct bequest *bequest = context;
    bequest->update = update;
    heir->files = heir->folders = 0;
    heir->inherited = true;
    return each_entry(bequest, give_to_heir);
}

static void keep_remnant(void *context, const char *folder, const struct view_entry *entry)
{
    struct bequest *bequest = context;
    if (bequest->result == 0 && subset_has(&bequest->remnant, folder, entry))
        bequest->result = update_add(bequest->update, folder, entry);
}

static int fill_remnant(struct update *update, struct catalog_cartridge *leaver, void *context)
{
    struct bequest *bequest = context;
    bequest->update = update;
    leaver->files = leaver->folders = leaver->bytes = TAPE_UNKNOWN;
    int result = subset_find_folders(&bequest->remnant, bequest->catalog, &bequest->leaver);
    return result < 0 && result != -EBADMSG ? result : each_entry(bequest, keep_remnant);
}

/* An heir that a copy or a fork follows has its files there. */
static int bequeath(struct catalog *catalog, struct catalog_cartridge *leaver,
                    const struct catalog_cartridge *heir)
{
    struct bequest bequest = {.catalog = catalog,
                              .leaver = *leaver,
                              .remnant = {.first_place = heir->place + 1, .last_place = UINT64_MAX},
                              .heir = *heir};
    int result = each_entry(&bequest, survey);
    if (result == 0 && !*heir->newest)
        result = update_files(catalog, &bequest.heir, fill_heir, &bequest);
    if (result == 0)
        result = row_write(catalog, &bequest.heir);
    if (result == 0 && leaver->overwritten)
        result = update_files(catalog, leaver, fill_remnant, &bequest);
    ids_free(&bequest.remnant.folders);
    return result < 0 ? result : row_write(catalog, leaver);
}

/* An overwritten one shows what its volume has lost, for as long as some of the volume is left. */
static int remove_needless_rows(struct catalog *catalog, const struct catalog_cartridges *all)
{
    int result = 0;
    for (size_t i = 0; i < all->count && result == 0; i++) {
        const struct catalog_cartridge *row = &all->items[i];
        if (row->retired && !*row->newest && !(row->overwritten && last_sound_before(all, row)))
            result = row_remove(catalog, row->uuid);
    }
    return result;
}

int chain_break(struct catalog *catalog, struct catalog_cartridge *cartridge, bool was_gone)
{
    AUTO_CARTRIDGES struct catalog_cartridges all = {0};
    int result = row_write(catalog, cartridge);
    if (result < 0 || !cartridge->place || (result = chain_read(catalog, &all)) < 0)
        return result;
    const struct catalog_cartridge *own = catalog_find(&all, cartridge->uuid);
    const struct catalog_cartridge *heir = last_sound_before(&all, cartridge);
    if (own && heir && !was_gone && !*own->newest)
        result = bequeath(catalog, cartridge, heir);
    return result < 0 ? result : remove_needless_rows(catalog, &all);
}

static int forget_one(struct catalog *catalog, const char *uuid)
{
    struct catalog_cartridge row;
    int result = row_read(catalog, uuid, &row);
    if (result < 0 || !row.place)
        return result < 0 && result != -ENOENT ? result : row_delete(catalog, uuid);
    bool was_gone = catalog_is_gone(&row);
    row.overwritten = 0;
    row.retired = time(NULL);
    return chain_break(catalog, &row, was_gone);
}

int catalog_forget(struct catalog *catalog, const char *uuid)
{
    int result = db_run(catalog, "BEGIN IMMEDIATE");
    if (result == 0)
        result = db_end(catalog, forget_one(catalog, uuid));
    return result < 0 ? result : location_remove_index_copies(catalog->folder, uuid);
}

/* With it go the cartridges that once followed it, or one before it, and are gone. */
static int forget_chain(struct catalog *catalog, const char *uuid, size_t *count)
{
    AUTO_CARTRIDGES struct catalog_cartridges all = {0};
    int result = chain_read(catalog, &all);
    if (result < 0)
        return result;
    const struct catalog_cartridge *newest = catalog_find(&all, uuid), *first = NULL;
    for (const struct catalog_cartridge *at = newest; at; at = catalog_before(&all, at)) {
        all.items[at - all.items].retired = time(NULL);
        first = at;
    }
    chain_relate(&all);
    for (size_t i = 0; first && i < all.count && result == 0; i++) {
        const struct catalog_cartridge *row = &all.items[i];
        if (catalog_is_gone(row) && !*row->newest && row->place &&
            catalog_at_place(&all, row, first->place) == first) {
            result = row_remove(catalog, row->uuid);
            *count += result == 0;
        }
    }
    return result;
}

int catalog_forget_volume(struct catalog *catalog, const char *uuid, size_t *count)
{
    *count = 0;
    int result = db_run(catalog, "BEGIN IMMEDIATE");
    return result < 0 ? result : db_end(catalog, forget_chain(catalog, uuid, count));
}
