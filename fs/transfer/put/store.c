#include "fs/transfer/put/store.h"

#include <errno.h>
#include <string.h>

#include "fs/transfer/compare.h"
#include "tape/base/memory.h"

int store_changed(struct store *store, int result)
{
    if (result == -ENOSPC || result == -EIO || result == -EROFS || result == -ECANCELED)
        store->stop = result;
    return result < 0 ? fail_code(result, "the cartridge cannot take it") : 0;
}

int store_step(struct store *store)
{
    int result = volume_progress_step(store->progress, store->bytes_done, store->bytes);
    return result < 0 ? store->stop = result : 0;
}

/* store_step(), as the progress of work that stores nothing. */
static bool step_in_place(void *store, uint64_t done, uint64_t total)
{
    (void)done, (void)total;
    return store_step(store) == 0;
}

/* A free name beside the item's, which still says what it is if a crash leaves it behind. */
static char *temporary_name(const struct store *store, const struct item *item)
{
    struct stat st;
    for (unsigned number = 1;; number++) {
        char *name = xasprintf(".%.200s.new%u", item->name, number);
        if (volume_lookup(store->volume, item->parent->node, name, &st) < 0)
            return name;
        free(name);
    }
}

/*
 * Ends the making of a node called `name`: if `result` is 0 it gets the item's name, and
 * otherwise it is removed. Sets *settled unless something half made is left.
 */
static int settle(struct store *store, const struct item *item, const char *name, int result,
                  bool *settled)
{
    uint64_t folder = item->parent->node;
    if (result == 0 && name != item->name)
        result =
            store_changed(store, volume_rename(store->volume, folder, name, folder, item->name, 0));
    AUTO_FREE char *reason = result < 0 ? xstrdup(error_text()) : NULL;
    *settled = result == 0 || volume_unlink(store->volume, folder, name) == 0;
    return result < 0 ? fail(result, "%s", reason) : 0;
}

static int store_new(struct store *store, struct item *item, const struct view_file *file,
                     const char *name)
{
    AUTO_BUF struct buf target = {0};
    int result = S_ISLNK(item->mode) ? store->source->readlink(store->source, file, &target) : 0;
    if (result < 0)
        return result;
    const struct volume_new what = {.mode = file->st.st_mode,
                                    .uid = file->st.st_uid,
                                    .gid = file->st.st_gid,
                                    .rdev = file->st.st_rdev,
                                    .target = target.data,
                                    .open = S_ISREG(item->mode)};
    struct stat node;
    result =
        store_changed(store, volume_create(store->volume, item->parent->node, name, &what, &node));
    if (result < 0)
        return result;
    item->node = node.st_ino;

    result = store_content(store, file, &node);
    /* Closing makes it whole, as it must be before a checkpoint can see the older copy gone. */
    bool whole = result == 0;
    if (what.open && whole)
        volume_close_writer(store->volume, item->node);
    bool settled;
    result = settle(store, item, name, result, &settled);
    /* Half a file that could not be removed stays open, and so goes to lost+found. */
    if (what.open && !whole && settled)
        volume_close_writer(store->volume, item->node);
    return result;
}

static int store_link(struct store *store, struct item *item, const struct item *holder,
                      const char *name)
{
    struct stat st;
    bool settled;
    item->node = holder->node;
    int result =
        store_changed(store, volume_link(store->volume, item->node, item->parent->node, name, &st));
    return result < 0 ? result : settle(store, item, name, 0, &settled);
}

static bool has_room(const struct store *store, uint64_t cost)
{
    return cost <= volume_info(store->volume).free;
}

/* Fails with -ENOSPC unless the file's data fits. */
static int check_room(struct store *store, const struct item *item, const struct view_file *file)
{
    if (store->compress || store->spans)
        return 0;
    uint64_t cost =
        volume_cost(S_ISREG(item->mode) ? store_count_data(store, file) : 0, item->path_length);
    if (has_room(store, cost))
        return 0;
    /* What waits in memory is charged high, and only a flush tells its true cost. */
    int result = volume_fsync(store->volume, FORMAT_ROOT);
    return store_changed(store, result == 0 && !has_room(store, cost) ? -ENOSPC : result);
}

/* For a copy whose size and time prove too little, because its hard links are not the file's. */
static int compare_closely(struct store *store, const struct item *item,
                           const struct comparison *pair)
{
    const struct stat *old = &pair->copy.st;
    if (links_node_is_taken(&store->links, old->st_ino, item))
        return COMPARE_DIFFERENT;
    /* To correct its attributes would change those of its other names. */
    int result = old->st_nlink > 1 ? compare_attributes(pair) : 0;
    if (result == 0 && S_ISREG(item->mode))
        result = compare_checksum(pair, &(struct volume_progress){step_in_place, store});
    return result;
}

static bool must_store_again(const struct store *store, const struct stat *old)
{
    return store->overwrite || (store->damaged && ids_sorted_has(store->damaged, old->st_ino));
}

/* Makes `old` the item's node, unless it fails with COMPARE_DIFFERENT. */
static int keep_old(struct store *store, struct item *item, const struct view_file *file,
                    const struct stat *old)
{
    const struct comparison pair = {store->source, store->stored, file, {.st = *old, .fd = -1}};
    int result = must_store_again(store, old) ? COMPARE_DIFFERENT : compare_outline(&pair);
    if (result == 0 && item->relinked)
        result = compare_closely(store, item, &pair);
    if (result < 0)
        return result;
    item->node = old->st_ino;
    return store_attributes(store, file, old);
}

/* Stores the file, or a link to `holder` if there is one, in place of any `old`. */
static int store_anew(struct store *store, struct item *item, const struct view_file *file,
                      const struct item *holder, const struct stat *old)
{
    if (item->place != item && item_arrived(item->place))
        return plan_fail_clash();
    AUTO_FREE char *temporary = old ? temporary_name(store, item) : NULL;
    const char *name = temporary ? temporary : item->name;
    int result = holder ? 0 : check_room(store, item, file);
    if (result < 0)
        return result;

    AUTO_BUF struct buf fingerprint = {0};
    if (old)
        replaced_fingerprint(&store->replaced, old->st_ino, &fingerprint);
    result = holder ? store_link(store, item, holder, name) : store_new(store, item, file, name);
    if (result == 0 && old)
        replaced_note(&store->replaced, item, old, &fingerprint);
    return result;
}

/* Opens what has the item's name now, and makes the item stand for that. */
static int open_file(struct store *store, struct item *item, const struct stat *old,
                     struct view_file *file)
{
    item->found = false;
    int result = store->source->open(store->source, &item->at, file);
    if (result < 0)
        return result;
    bool linked = file->st.st_nlink > 1 || (old && old->st_nlink > 1);
    if (linked && !(item_has_inode(item, &file->st) && item_is_unchanged(item, &file->st)))
        item->relinked = true;
    item_update(item, &file->st);
    return store_refuse_image(store, item);
}

/* `old` is what has the name, or NULL. */
static int store_file(struct store *store, struct item *item, const struct stat *old)
{
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    if (old && S_ISDIR(old->st_mode))
        return fail(-EISDIR, "the cartridge has a folder of that name; put it elsewhere with --to");
    int result = open_file(store, item, old, &file);
    if (result < 0)
        return result;

    const struct item *holder = links_find(&store->links, item);
    if (old && holder && holder->node == old->st_ino)
        item->node = holder->node;
    else
        result = old && !holder ? keep_old(store, item, &file, old) : COMPARE_DIFFERENT;
    bool present = result != COMPARE_DIFFERENT;
    if (!present)
        result = store_anew(store, item, &file, holder, old);
    if (result < 0)
        return result;
    item->state = present ? ITEM_PRESENT : ITEM_DONE;
    if (!holder && (file.st.st_nlink > 1 || (present && old->st_nlink > 1)))
        links_add(&store->links, item);
    return 0;
}

static int store_folder(struct store *store, struct item *item, const struct stat *old)
{
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    if (old && !S_ISDIR(old->st_mode))
        return fail(-ENOTDIR, "the cartridge has a file of that name; put it elsewhere with --to");
    int result = store->source->open(store->source, &item->at, &file);
    if (result < 0)
        return result;
    /* What the search listed would pass for the contents of another folder. */
    if (!item_has_inode(item, &file.st) && !time_equal(item->ctime, file.st.st_ctim))
        return fail(-ESTALE, "another folder has taken its place; try again when it is at rest");

    const struct volume_new what = {
        .mode = file.st.st_mode, .uid = file.st.st_uid, .gid = file.st.st_gid};
    struct stat node = old ? *old : (struct stat){0};
    if (!old)
        result = store_changed(
            store, volume_create(store->volume, item->parent->node, item->name, &what, &node));
    if (result == 0 && item_decides_attributes(item))
        result = store_attributes(store, &file, &node);
    if (result == 0) {
        item->node = node.st_ino;
        item->state = old ? ITEM_PRESENT : ITEM_DONE;
    }
    return result;
}

static bool find(const struct store *store, const struct item *item, struct stat *st)
{
    if (!item->parent)
        return item->node && volume_stat(store->volume, item->node, st) == 0;
    return item->parent->node &&
           volume_lookup(store->volume, item->parent->node, item->name, st) == 0;
}

int store_refuse_image(const struct store *store, struct item *item)
{
    if (!store->self || !item_has_inode(item, store->self))
        return 0;
    item->state = ITEM_UNWANTED;
    return fail(-EINVAL, "this is the cartridge's own image, so it is left out");
}

bool store_has(const struct store *store, struct item *item)
{
    struct stat st;
    bool has = find(store, item, &st) &&
               (S_ISDIR(item->mode) ? S_ISDIR(st.st_mode)
                                    : !must_store_again(store, &st) && item_matches(item, &st));
    item->node = has ? st.st_ino : 0;
    return has;
}

int store_item(struct store *store, struct item *item)
{
    struct stat st;
    const struct stat *old = find(store, item, &st) ? &st : NULL;
    return S_ISDIR(item->mode) ? store_folder(store, item, old) : store_file(store, item, old);
}

int store_folder_times(struct store *store, const struct item *folder)
{
    struct stat st;
    if (!item_decides_attributes(folder) || (volume_stat(store->volume, folder->node, &st) == 0 &&
                                             time_equal(st.st_mtim, folder->mtime)))
        return 0;
    st = (struct stat){.st_atim = folder->atime, .st_mtim = folder->mtime};
    return store_changed(store, volume_setattr(store->volume, folder->node,
                                               VOLUME_SET_ATIME | VOLUME_SET_MTIME, &st));
}

int store_make_path(struct store *store, const char *path, uint64_t *node)
{
    const struct volume_new what = {.mode = S_IFDIR | 0755, .uid = geteuid(), .gid = getegid()};
    AUTO_FREE char *names = xstrdup(path);
    *node = FORMAT_ROOT;
    for (char *rest = names, *name; (name = strsep(&rest, "/"));) {
        struct stat st;
        int result = volume_lookup(store->volume, *node, *name ? name : ".", &st);
        if (result == -ENOENT)
            result = volume_create(store->volume, *node, name, &what, &st);
        if (result == 0 && !S_ISDIR(st.st_mode))
            result = -ENOTDIR;
        if (store_changed(store, result) < 0)
            return fail_code(result, "cannot make the folder %s on the cartridge", path);
        *node = st.st_ino;
    }
    return 0;
}
