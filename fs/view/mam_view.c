/* The names in a cartridge's memory chip, as a view. */
#include "fs/view/view.h"
#include "mam/mam.h"
#include "tape/base/memory.h"

struct mam_view {
    struct view view;
    const struct mam_listing *listing;
};

static bool is_partial(const struct mam_listing *listing, size_t folder)
{
    for (size_t i = folder; i < listing->count; i++) {
        size_t above = i;
        while (listing->entries[i].partial && above > folder)
            above = listing->entries[above].parent;
        if (listing->entries[i].partial && above == folder)
            return true;
    }
    return false;
}

static struct view_entry entry_at(const struct mam_listing *listing, size_t index)
{
    const struct mam_entry *entry = &listing->entries[index];
    return (struct view_entry){
        .name = index ? entry->name : ".",
        .node = FORMAT_ROOT + index,
        .st = {.st_ino = FORMAT_ROOT + index,
               .st_mode = entry->mode,
               .st_size = (off_t)entry->size,
               .st_mtim.tv_sec = entry->mtime},
        .from_mam = true,
        .partial = S_ISDIR(entry->mode) && is_partial(listing, index),
        .files = entry->files,
        .position = entry->position,
    };
}

static int lookup(struct view *self, const struct view_node *folder, const char *name,
                  enum view_follow follow, struct view_entry *found)
{
    (void)follow;
    const struct mam_listing *listing = ((struct mam_view *)self)->listing;
    if (!folder) {
        *found = listing->count ? entry_at(listing, 0) : VIEW_TOP;
        found->partial |= listing->count == 0;
        return 0;
    }
    for (size_t i = 1; i < listing->count; i++) {
        const struct mam_entry *entry = &listing->entries[i];
        if (FORMAT_ROOT + entry->parent == folder->number && strcmp(entry->name, name) == 0) {
            *found = entry_at(listing, i);
            return 0;
        }
    }
    return error_explain(-ENOENT);
}

static int list(struct view *self, const struct view_node *folder, uint64_t cookie,
                enum view_detail detail, view_entry_fn *each, void *context)
{
    (void)cookie, (void)detail;
    const struct mam_listing *listing = ((struct mam_view *)self)->listing;
    for (size_t i = 1; i < listing->count; i++) {
        if (FORMAT_ROOT + listing->entries[i].parent != folder->number)
            continue;
        struct view_entry entry = entry_at(listing, i);
        if (!each(context, &entry))
            break;
    }
    return 0;
}

struct view *view_of_mam(const struct mam_listing *listing)
{
    struct mam_view *mam = xmalloc(sizeof *mam);
    *mam = (struct mam_view){{.lookup = lookup, .list = list, .open = view_open_nothing}, listing};
    return &mam->view;
}
