#include "fs/cli/later_files.h"

#include "fs/cli/known_cartridges.h"
#include "tape/base/path.h"

struct choice {
    char *path; /* first, for compare_paths() */
    const struct item *item;
    bool accounted_for; /* the newest cartridge has the same file there, or it has been named */
};

struct naming {
    ARRAY(struct choice) chosen; /* sorted */
    const char *top;
    uint64_t place; /* of the cartridge at hand */
    struct catalog_chain chain;
    bool found;
};

static int compare_paths(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static bool is_chosen(const struct naming *naming, const char *path)
{
    AUTO_FREE char *above = xstrdup(path);
    while (!ARRAY_FIND(&naming->chosen, &above, compare_paths)) {
        if (!*above)
            return false;
        char *slash = strrchr(above, '/');
        *(slash ? slash : above) = '\0';
    }
    return true;
}

static void name_if_later(void *context, const char *folder, const struct view_entry *entry)
{
    struct naming *naming = context;
    AUTO_BUF struct buf path = {0};
    buf_add_text(&path, naming->top ? naming->top : "");
    if (*folder)
        path_join(&path, folder);
    path_join(&path, entry->name);
    uint64_t place = naming->place;
    const struct catalog_cartridge *holder =
        view_next_place(entry->places, &place) ? catalog_chain_at(&naming->chain, place) : NULL;
    struct choice *choice = ARRAY_FIND(&naming->chosen, &path.data, compare_paths);
    if (choice &&
        (holder || (choice->item->inode == entry->node && item_matches(choice->item, &entry->st))))
        choice->accounted_for = true;
    if (!holder || !is_chosen(naming, path.data))
        return;
    struct volume_cartridge cartridge = {.place = place};
    memcpy(cartridge.uuid, holder->uuid, sizeof cartridge.uuid);
    CATALOG_SET_TEXT(cartridge.barcode, holder->barcode);
    notice("%s: the catalog has it on %s", path.data,
           volume_cartridge_words(&cartridge, holder->label).text);
    naming->found = true;
}

static void name_outdated(struct naming *naming)
{
    for (size_t i = 0; i < naming->chosen.count; i++) {
        const struct choice *choice = &naming->chosen.items[i];
        if (choice->accounted_for || S_ISDIR(choice->item->mode))
            continue;
        notice("%s: it was changed, renamed or deleted on a later cartridge", choice->path);
        naming->found = true;
    }
}

/* A catalog that does not know, or cannot be read, names none. */
static void ask_catalog(struct naming *naming, const char *uuid)
{
    AUTO_KNOWN struct known_cartridges known;
    const struct catalog_cartridge *own;
    if (known_open(&known, CATALOG_SNAPSHOT) < 0 || catalog_pick(&known.cartridges, uuid, &own) < 0)
        return;
    const struct catalog_cartridge *newest = catalog_newest(&known.cartridges, own);
    naming->place = own->place;
    naming->chain = catalog_chain_of(&known.cartridges, newest);
    if (newest != own && catalog_search(known.catalog, newest, &(struct catalog_query){0},
                                        name_if_later, naming) == 0)
        name_outdated(naming);
    free(naming->chain.items);
}

bool later_files_name(const struct plan *plan, const char *top, const char *uuid)
{
    struct naming naming = {.top = top};
    bool has_folders = false;
    for (size_t i = 0; i < plan->count; i++) {
        const struct item *item = plan->items[i];
        if (!item->whole || (item->parent && item->parent->whole))
            continue;
        ARRAY_ADD(&naming.chosen, (struct choice){view_path(&item->at), item, false});
        has_folders |= S_ISDIR(item->mode);
    }
    ARRAY_SORT(&naming.chosen, 0, compare_paths);
    ask_catalog(&naming, uuid);
    while (naming.chosen.count)
        free(naming.chosen.items[--naming.chosen.count].path);
    free(naming.chosen.items);
    return has_folders || naming.found;
}
