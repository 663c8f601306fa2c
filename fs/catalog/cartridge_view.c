/* One cartridge's entry in the catalog, as a view. */
#include "fs/catalog/catalog.h"

struct cartridge_view {
    struct view view;
    struct catalog *catalog;
    const struct catalog_cartridge *cartridge;
    struct view_folder searched; /* holds what the last lookup found */
};

struct relay {
    view_entry_fn *each;
    void *context;
    bool stopped;
};

static void relay_entry(void *context, const char *folder, const struct view_entry *entry)
{
    (void)folder;
    struct relay *relay = context;
    relay->stopped = relay->stopped || !relay->each(relay->context, entry);
}

static int list(struct view *self, const struct view_node *folder, uint64_t cookie,
                enum view_detail detail, view_entry_fn *each, void *context)
{
    (void)cookie, (void)detail;
    const struct cartridge_view *view = (struct cartridge_view *)self;
    AUTO_FREE char *path = view_path(folder);
    return catalog_list(view->catalog, view->cartridge, path, relay_entry,
                        &(struct relay){each, context, false});
}

static int lookup(struct view *self, const struct view_node *folder, const char *name,
                  enum view_follow follow, struct view_entry *found)
{
    (void)follow;
    struct view_folder *searched = &((struct cartridge_view *)self)->searched;
    int result = folder ? view_read_folder(self, folder, searched) : 0;
    const struct view_entry *entry = folder ? view_folder_find(searched, name) : &VIEW_TOP;
    if (result < 0 || !entry)
        return result < 0 ? result : error_explain(-ENOENT);
    *found = *entry;
    return 0;
}

static void close_view(struct view *self)
{
    view_folder_free(&((struct cartridge_view *)self)->searched);
}

struct view *view_of_catalog(struct catalog *catalog, const struct catalog_cartridge *cartridge)
{
    struct cartridge_view *view = xmalloc(sizeof *view);
    *view = (struct cartridge_view){
        .view = {.lookup = lookup, .list = list, .open = view_open_nothing, .close = close_view},
        .catalog = catalog,
        .cartridge = cartridge};
    return &view->view;
}
