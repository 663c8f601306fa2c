#include "fs/transfer/plan.h"

#include <errno.h>
#include <search.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/base/path.h"

static int compare_names(const void *left, const void *right)
{
    const struct item *a = left, *b = right;
    int order = order_u64(a->parent ? a->parent->place->serial : 0,
                          b->parent ? b->parent->place->serial : 0);
    return order ? order : strcmp(a->name, b->name);
}

int item_order_by_inode(const void *left, const void *right)
{
    const struct item *a = left, *b = right;
    int order = order_u64(a->device, b->device);
    return order ? order : order_u64(a->inode, b->inode);
}

/* The item of `set` that equals `item`, which is added if there is none. */
static struct item *intern(void **set, struct item *item,
                           int (*compare)(const void *, const void *))
{
    return *(struct item **)xcheck(tsearch(item, set, compare));
}

static void withdraw(void **set, struct item *item, int (*compare)(const void *, const void *))
{
    struct item **known = tfind(item, set, compare);
    if (known && *known == item)
        tdelete(item, set, compare);
}

void item_update(struct item *item, const struct stat *st)
{
    uint64_t size = S_ISDIR(st->st_mode) ? 0 : (uint64_t)st->st_size;
    item->device = st->st_dev;
    item->inode = st->st_ino;
    item->size = size;
    item->bytes = S_ISREG(st->st_mode) ? min_u64(size, (uint64_t)st->st_blocks * S_BLKSIZE) : 0;
    item->atime = st->st_atim;
    item->mtime = st->st_mtim;
    item->ctime = st->st_ctim;
    item->mode = st->st_mode;
}

static struct item *item_new(struct item *folder, const struct view_entry *entry)
{
    size_t length = strlen(entry->name);
    struct item *item = xcalloc(1, sizeof *item + length + 1);
    item->at = view_node_of(folder ? &folder->at : NULL, entry);
    item->at.name = memcpy(item->name, entry->name, length + 1);
    item->parent = folder;
    item->place = item->first = item;
    item->path_length = folder ? folder->path_length + (folder->parent != NULL) + length : 0;
    item_update(item, &entry->st);
    return item;
}

int plan_fail_clash(void)
{
    return fail(-EEXIST, "another source has the same name; give it its own --to");
}

/* Whether two items of one file are different names of it on the source. */
static bool is_other_link(const struct item *a, const struct item *b)
{
    return !S_ISDIR(a->mode) && a->parent && b->parent &&
           item_order_by_inode(a->parent, b->parent) != 0;
}

int plan_add(struct plan *plan, struct item *folder, const struct view_entry *entry,
             struct item **out)
{
    struct item *item = item_new(folder, entry);
    struct item *known = intern(&plan->by_name, item, compare_names);
    if (known != item) {
        bool same = item_order_by_inode(known, item) == 0;
        bool merges =
            same ? is_other_link(known, item) : S_ISDIR(known->mode) && S_ISDIR(item->mode);
        if (!merges) {
            free(item);
            *out = known;
            return same ? 0 : plan_fail_clash();
        }
        item->place = known->place;
    }
    if (!folder && plan->count > 0)
        item->place = plan->items[0];
    if (!S_ISDIR(item->mode) && entry->st.st_nlink > 1)
        item->first = intern(&plan->by_inode, item, item_order_by_inode);

    item->serial = ++plan->last_serial;
    ARRAY_ADD(plan, item);
    *out = item;
    return 0;
}

int plan_add_base(struct plan *plan, const char *path, struct item **out)
{
    struct view_entry top = {.name = path};
    AUTO_FREE struct item *key = item_new(NULL, &top);
    struct item **known = tfind(key, &plan->by_name, compare_names);
    if (known) {
        *out = *known;
        return 0;
    }
    int result = plan->source->lookup(plan->source, NULL, path, VIEW_FOLLOW, &top);
    top.name = path;
    return result < 0 ? result : plan_add(plan, NULL, &top, out);
}

void plan_truncate(struct plan *plan, size_t count)
{
    while (plan->count > count) {
        struct item *item = plan->items[--plan->count];
        withdraw(&plan->by_name, item, compare_names);
        withdraw(&plan->by_inode, item, item_order_by_inode);
        free(item);
    }
}

static void leave_alone(void *item)
{
    (void)item;
}

void item_set_free(void **set)
{
    tdestroy(*set, leave_alone);
    *set = NULL;
}

void plan_free(struct plan *plan)
{
    item_set_free(&plan->by_name);
    item_set_free(&plan->by_inode);
    for (size_t i = 0; i < plan->count; i++)
        free(plan->items[i]);
    free(plan->items);
    buf_free(&plan->unreached);
    *plan = (struct plan){0};
}

void plan_fail(struct plan *plan, struct item *item)
{
    AUTO_BUF struct buf path = item_source_path(item);
    notice("%s: %s", path.size ? path.data : ".", error_text());
    if (item->state != ITEM_UNWANTED)
        item->state = ITEM_FAILED;
    plan->failures++;
}

bool item_inherit_failure(struct item *item)
{
    if (item->parent && item->parent->state == ITEM_FAILED)
        item->state = ITEM_FAILED;
    return item->state == ITEM_FAILED;
}

/* Of the folders that share a place, the first has the say. A base has one only as "folder/.". */
bool item_decides_attributes(const struct item *folder)
{
    return folder->place == folder && (folder->parent || folder->whole);
}

bool item_matches(const struct item *item, const struct stat *st)
{
    return (item->mode & S_IFMT) == (st->st_mode & S_IFMT) && item->size == (uint64_t)st->st_size &&
           time_equal(item->mtime, st->st_mtim);
}

bool item_is_unchanged(const struct item *item, const struct stat *st)
{
    return item_matches(item, st) && time_equal(item->ctime, st->st_ctim);
}

bool item_has_inode(const struct item *item, const struct stat *st)
{
    return item->device == st->st_dev && item->inode == st->st_ino;
}

const struct item *item_base(const struct item *item)
{
    while (item->parent)
        item = item->parent;
    return item;
}

struct buf item_source_path(const struct item *item)
{
    const char *base = item_base(item)->name;
    AUTO_FREE char *below = view_path(&item->at);
    struct buf path = {0};
    buf_add_text(&path, strcmp(base, ".") == 0 ? "" : base);
    if (item->parent)
        path_join(&path, below);
    return path;
}

int plan_fail_changed_since(void)
{
    return fail(-ESTALE, "it has changed since it was archived; try again when it is at rest");
}
