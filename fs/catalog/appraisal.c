/*
 * What the catalog holds against a file. On a volume that spans cartridges, that is the worst that
 * it holds against any of those with the file's data.
 */
#include "fs/catalog/db.h"

void appraisal_clear(struct appraisal *appraisal)
{
    free(appraisal->rows.items);
    free(appraisal->chain.items);
    free(appraisal->markers.items);
    ids_free(&appraisal->subset.folders);
    *appraisal = (struct appraisal){0};
}

/* Damage is noted on the cartridge that was opened, though it may lie on any before that one. */
static void add_marker(struct appraisal *appraisal, const struct catalog_cartridge *cartridge)
{
    const struct catalog_cartridge *shared = cartridge;
    while (shared && catalog_chain_at(&appraisal->chain, shared->place) != shared)
        shared = catalog_before(&appraisal->rows, shared);
    if (shared && (shared == cartridge || !catalog_is_gone(cartridge)))
        ARRAY_ADD(&appraisal->markers, (struct damage_marker){cartridge->id, shared->place});
}

static int prepare(struct catalog *catalog, const struct catalog_cartridge *cartridge)
{
    struct appraisal *appraisal = &catalog->appraisal;
    const struct catalog_cartridges *rows = &appraisal->rows;
    int result = chain_read(catalog, &appraisal->rows);
    if (result < 0)
        return result;
    const struct catalog_cartridge *own = catalog_find(rows, cartridge->uuid);
    if (!own)
        return fail(-ENOENT, "it has just left the catalog");

    appraisal->holder = catalog_newest(rows, own);
    appraisal->chain = catalog_chain_of(rows, appraisal->holder);
    for (size_t i = 0; i < rows->count; i++)
        if (rows->items[i].damaged)
            add_marker(appraisal, &rows->items[i]);
    if (appraisal->holder == own)
        return 0;
    appraisal->subset = (struct subset){own->place, own->place, UINT64_MAX, {0}};
    return subset_find_folders(&appraisal->subset, catalog, appraisal->holder);
}

int appraisal_start(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                    const struct catalog_cartridge **holder)
{
    struct appraisal *appraisal = &catalog->appraisal;
    if (cartridge->place && appraisal->cartridge != cartridge->id) {
        appraisal_clear(appraisal);
        int result = prepare(catalog, cartridge);
        if (result < 0)
            return result;
        appraisal->cartridge = cartridge->id;
    }
    *holder = cartridge->place ? appraisal->holder : cartridge;
    return 0;
}

static enum view_condition condition_on(const struct catalog_cartridge *cartridge)
{
    if (cartridge && cartridge->overwritten)
        return VIEW_OVERWRITTEN;
    if (!cartridge || cartridge->retired)
        return VIEW_LOST;
    return cartridge->shortened ? VIEW_DAMAGED : VIEW_SOUND;
}

static bool is_marked(struct catalog *catalog, const struct view_entry *file)
{
    const struct appraisal *appraisal = &catalog->appraisal;
    uint64_t first = 0;
    (void)view_next_place(file->places, &first);
    for (size_t i = 0; i < appraisal->markers.count; i++)
        if (first <= appraisal->markers.items[i].last_place &&
            damage_lists(catalog, appraisal->markers.items[i].cartridge, file))
            return true;
    return false;
}

static void worsen(struct view_entry *entry, enum view_condition condition)
{
    if (condition > entry->condition)
        entry->condition = condition;
}

bool appraisal_judge(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                     const char *folder, struct view_entry *entry)
{
    const struct appraisal *appraisal = &catalog->appraisal;
    if (cartridge->place && appraisal->holder->id != cartridge->id &&
        !subset_has(&appraisal->subset, folder, entry))
        return false;

    worsen(entry, condition_on(cartridge));
    for (uint64_t place = 0; cartridge->place && entry->condition < VIEW_OVERWRITTEN &&
                             place <= appraisal->holder->place &&
                             view_next_place(entry->places, &place);)
        worsen(entry, condition_on(catalog_chain_at(&appraisal->chain, place)));
    if (entry->condition < VIEW_DAMAGED && S_ISREG(entry->st.st_mode) &&
        (cartridge->place ? is_marked(catalog, entry)
                          : cartridge->damaged && damage_lists(catalog, cartridge->id, entry)))
        entry->condition = VIEW_DAMAGED;
    return true;
}
