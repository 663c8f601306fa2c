#include "fs/cli/later_files.h"

#include "fs/catalog/catalog.h"
#include "tape/base/path.h"

struct naming {
    const struct buf *paths;
    uint64_t place; /* of the cartridge at hand */
    struct catalog_chain chain;
};

static bool is_at_or_below(const char *path, const char *wanted)
{
    while (*wanted == '/' || (wanted[0] == '.' && (wanted[1] == '/' || !wanted[1])))
        wanted++;
    size_t length = strlen(wanted);
    while (length && wanted[length - 1] == '/')
        length--;
    return !length || (strncmp(path, wanted, length) == 0 && (!path[length] || path[length] == '/'));
}

static void name_if_later(void *context, const char *folder, const struct view_entry *entry)
{
    const struct naming *naming = context;
    uint64_t place = naming->place;
    const struct catalog_cartridge *holder =
        view_next_place(entry->places, &place) ? catalog_chain_at(&naming->chain, place) : NULL;
    if (!holder)
        return;
    AUTO_BUF struct buf path = {0};
    buf_add_text(&path, folder);
    path_join(&path, entry->name);
    struct volume_cartridge cartridge = {.place = place};
    memcpy(cartridge.uuid, holder->uuid, sizeof cartridge.uuid);
    snprintf(cartridge.barcode, sizeof cartridge.barcode, "%.*s", MAM_BARCODE_MAX, holder->barcode);
    for (const char *wanted = NULL; buf_next_string(naming->paths, &wanted);) {
        if (is_at_or_below(path.data, wanted)) {
            notice("%s: the catalog has it on %s", path.data,
                   volume_cartridge_words(&cartridge, holder->label).text);
            return;
        }
    }
}

void later_files_name(const char *uuid, const struct buf *paths)
{
    AUTO_FREE char *folder = catalog_folder();
    AUTO_CARTRIDGES struct catalog_cartridges all = {0};
    const struct catalog_cartridge *own;
    struct catalog *catalog = NULL;
    if (catalog_open(folder, CATALOG_SNAPSHOT, &catalog) == 0 &&
        catalog_cartridges(catalog, &all) == 0 && catalog_pick(&all, uuid, &own) == 0) {
        const struct catalog_cartridge *newest = catalog_newest(&all, own);
        struct naming naming = {paths, own->place, catalog_chain_of(&all, newest)};
        (void)!catalog_search(catalog, newest, &(struct catalog_query){0}, name_if_later, &naming);
        free(naming.chain.items);
    }
    catalog_close(catalog);
}
