/* What opening a cartridge tells of those before it. They give up their files to the newest. */
#include "fs/catalog/db.h"
#include "fs/catalog/update.h"

#define TAKE_IF_KNOWN(to, from, field)                                                             \
    (*(from)->field ? (void)memcpy((to)->field, (from)->field, sizeof(to)->field) : (void)0)

void chain_drop_totals(struct catalog_cartridge *cartridge)
{
    cartridge->files = cartridge->folders = cartridge->bytes = TAPE_UNKNOWN;
    cartridge->digest = cartridge->lost = cartridge->inherited = cartridge->free = 0;
    cartridge->settled = cartridge->goes_on = true;
}

/* If the later one may lack files, each of these counts as lost until it is seen to have it. */
static int give_up_files(struct catalog *catalog, struct catalog_cartridge *earlier,
                         struct catalog_cartridge *later)
{
    bool in_doubt = *later->incomplete && strcmp(later->incomplete, earlier->incomplete) != 0;
    int result = in_doubt ? lost_add_all(catalog, earlier) : 0;
    if (result == 0)
        result = db_run_for(catalog, "DELETE FROM batches WHERE cartridge = ?", earlier->id);
    if (result == 0 && (in_doubt || earlier->lost))
        result = lost_hand_over(catalog, earlier->id, later);
    chain_drop_totals(earlier);
    return result;
}

/* It was opened, and found wanting, before anything was known to follow it. */
static bool falls_short(const struct catalog_cartridge *row, const struct catalog_cartridge *told,
                        const struct catalog_cartridge *later)
{
    return *row->incomplete && strcmp(row->incomplete, later->incomplete) != 0 &&
           (row->generation < told->generation || row->lost);
}

static void take_news(struct catalog_cartridge *row, const struct catalog_cartridge *told,
                      const struct catalog_cartridge *later)
{
    row->shortened |= falls_short(row, told, later);
    if (row->generation != told->generation || row->index_checksum != told->index_checksum) {
        row->generation = told->generation;
        row->index_checksum = told->index_checksum;
        row->used = TAPE_UNKNOWN;
        row->reach = 0;
    }
    row->place = told->place;
    row->encrypted = later->encrypted;
    TAKE_IF_KNOWN(row, later, label);
    TAKE_IF_KNOWN(row, later, volume);
    TAKE_IF_KNOWN(row, told, follows);
    if (!*row->barcode)
        TAKE_IF_KNOWN(row, told, barcode);
    if (!*row->path) {
        TAKE_IF_KNOWN(row, told, image);
        TAKE_IF_KNOWN(row, told, path);
    }
}

/* To check a volume is to read all its cartridges. */
static int take_verdict(struct catalog *catalog, const struct update_request *request,
                        struct catalog_cartridge *row)
{
    if (request->cartridge.verified && !catalog_is_gone(row))
        row->verified = request->cartridge.verified;
    if (request->damage.is_all && !request->damage.found)
        row->damaged = 0, row->shortened = false;
    return request->damage.is_all ? damage_clear(catalog, row->id) : 0;
}

static int link_one(struct catalog *catalog, const struct update_request *request,
                    const struct catalog_cartridge *told, struct catalog_cartridge *later)
{
    struct catalog_cartridge old = {0};
    int result = row_read(catalog, told->uuid, &old);
    if (result < 0 && result != -ENOENT)
        return result;
    /* A tape that says otherwise than the cartridge itself did must not cost that its entry. */
    if (result == 0 && (*old.foreign_format || max_u64(old.place, 1) != told->place))
        return 0;

    struct catalog_cartridge row = old;
    if (result < 0) {
        row.capacity = row.used = TAPE_UNKNOWN;
        memcpy(row.uuid, told->uuid, sizeof row.uuid);
    }
    take_news(&row, told, later);
    if ((result = give_up_files(catalog, &row, later)) < 0 ||
        (result = take_verdict(catalog, request, &row)) < 0 || row_equal(&row, &old))
        return result;
    location_drop_index_copies(catalog->folder, row.uuid);
    return row_write(catalog, &row);
}

int chain_link(struct catalog *catalog, const struct update_request *request,
               struct catalog_cartridge *cartridge)
{
    int result = 0;
    for (size_t i = 0; i < request->earlier.count && result == 0; i++)
        result = link_one(catalog, request, &request->earlier.items[i], cartridge);
    return result;
}
