#include "fs/fuse/shelf_tree.h"

#include <errno.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

enum {
    KEPT_FOLDERS = 32, /* a walk comes back to each of the folders above it */
    NODE_BITS = 40,    /* of an inode number; the rest is the cartridge's */
    FOLDER_MODE = S_IFDIR | S_IRUSR | S_IXUSR | S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH,
};

struct shelf_tree {
    char *folder;
    struct catalog *catalog; /* NULL until it is needed, and while it cannot be read */
    struct catalog_cartridges cartridges;
    uint64_t refreshed;
    bool failing;
    struct shelf_folder *kept[KEPT_FOLDERS]; /* the most recently used first */
};

static void disconnect(struct shelf_tree *tree)
{
    catalog_close(tree->catalog);
    free(tree->cartridges.items);
    tree->catalog = NULL;
    tree->cartridges = (struct catalog_cartridges){0};
}

/* Opening it anew also follows a catalog that has been created or replaced. */
static int connect_anew(struct shelf_tree *tree)
{
    disconnect(tree);
    int result = catalog_open(tree->folder, CATALOG_READ, &tree->catalog);
    if (result == 0)
        result = catalog_cartridges(tree->catalog, &tree->cartridges);
    if (result < 0)
        disconnect(tree);
    return result;
}

static void refresh(struct shelf_tree *tree)
{
    if (tree->refreshed && io_now() - tree->refreshed < SHELF_FRESH_SECONDS * NS_PER_SECOND)
        return;
    bool failing = connect_anew(tree) < 0;
    if (failing && !tree->failing)
        notice("catalog: %s", error_text());
    tree->failing = failing;
    tree->refreshed = io_now();
}

int shelf_tree_open(struct shelf_tree **out)
{
    struct shelf_tree *tree = xcalloc(1, sizeof *tree);
    tree->folder = catalog_folder();
    int result = connect_anew(tree);
    disconnect(tree);
    if (result < 0)
        shelf_tree_close(tree);
    else
        *out = tree;
    return result;
}

void shelf_tree_close(struct shelf_tree *tree)
{
    for (size_t i = 0; i < KEPT_FOLDERS; i++)
        shelf_folder_release(tree->kept[i]);
    disconnect(tree);
    free(tree->folder);
    free(tree);
}

/* A link count of 1 tells find and du that it says nothing of subfolders. */
static struct stat made_up_folder(uint64_t inode, int64_t written)
{
    struct timespec when = {.tv_sec = written};
    return (struct stat){.st_ino = inode,
                         .st_mode = FOLDER_MODE,
                         .st_nlink = 1,
                         .st_uid = geteuid(),
                         .st_gid = getegid(),
                         .st_atim = when,
                         .st_mtim = when,
                         .st_ctim = when};
}

struct catalog_cartridge shelf_tree_totals(struct shelf_tree *tree)
{
    refresh(tree);
    struct catalog_cartridge totals = {0};
    for (size_t i = 0; i < tree->cartridges.count; i++) {
        const struct catalog_cartridge *cartridge = &tree->cartridges.items[i];
        bool known = cartridge->capacity != TAPE_UNKNOWN && cartridge->free != TAPE_UNKNOWN;
        totals.capacity += known ? cartridge->capacity : cartridge->used;
        totals.free += known ? cartridge->free : 0;
        totals.files += cartridge->files + cartridge->folders;
        totals.written = cartridge->written > totals.written ? cartridge->written : totals.written;
    }
    return totals;
}

struct stat shelf_tree_root(struct shelf_tree *tree)
{
    return made_up_folder(FORMAT_ROOT, shelf_tree_totals(tree).written);
}

const struct catalog_cartridge *shelf_tree_cartridge(struct shelf_tree *tree, const char *uuid)
{
    refresh(tree);
    for (size_t i = 0; i < tree->cartridges.count; i++)
        if (strcmp(tree->cartridges.items[i].uuid, uuid) == 0)
            return tree->cartridges.items[i].overwritten ? NULL : &tree->cartridges.items[i];
    return NULL;
}

/* Hard links share one, so that du counts them once. */
static uint64_t inode_number(int64_t cartridge, uint64_t node)
{
    return ((uint64_t)cartridge << NODE_BITS) + node;
}

static struct shelf_item *add_item(struct shelf_folder *folder)
{
    folder->items = xgrow(folder->items, folder->count, &folder->capacity, sizeof *folder->items);
    return &folder->items[folder->count++];
}

static void add_entry(void *context, const char *path, const struct catalog_entry *entry)
{
    (void)path;
    struct shelf_folder *folder = context;
    if (entry->condition >= CATALOG_LOST)
        return;
    *add_item(folder) = (struct shelf_item){
        .name = xstrdup(entry->name),
        .target = entry->target ? xstrdup(entry->target) : NULL,
        .st = {.st_ino = inode_number(folder->cartridge, entry->node),
               .st_mode = entry->mode,
               .st_nlink = entry->links,
               .st_uid = entry->uid,
               .st_gid = entry->gid,
               .st_rdev = entry->rdev,
               .st_size = (off_t)min_u64(entry->size, INT64_MAX),
               .st_blocks = (blkcnt_t)min_u64(entry->blocks, INT64_MAX),
               .st_atim = entry->mtime,
               .st_mtim = entry->mtime,
               .st_ctim = entry->mtime},
    };
}

static struct shelf_folder *top_level(const struct shelf_tree *tree)
{
    struct shelf_folder *folder = xcalloc(1, sizeof *folder);
    folder->users = 1;
    for (size_t i = 0; i < tree->cartridges.count; i++) {
        const struct catalog_cartridge *cartridge = &tree->cartridges.items[i];
        if (cartridge->overwritten)
            continue;
        *add_item(folder) = (struct shelf_item){
            .name = xstrdup(cartridge->name),
            .uuid = xstrdup(cartridge->uuid),
            .st = made_up_folder(inode_number(cartridge->id, FORMAT_ROOT), cartridge->written),
        };
    }
    return folder;
}

static int compare_items(const void *a, const void *b)
{
    return strcmp(((const struct shelf_item *)a)->name, ((const struct shelf_item *)b)->name);
}

static int read_folder(struct shelf_tree *tree, const struct catalog_cartridge *cartridge,
                       const char *path, struct shelf_folder **out)
{
    struct shelf_folder *folder = xmalloc(sizeof *folder);
    *folder = (struct shelf_folder){
        .path = xstrdup(path), .cartridge = cartridge->id, .digest = cartridge->digest, .users = 1};
    /* Every way in leads through the root, so damage never passes for an empty folder. */
    if ((!*path && catalog_check(tree->catalog, cartridge->uuid) == -EBADMSG) ||
        catalog_list(tree->catalog, cartridge, path, add_entry, folder) < 0) {
        notice("%s: %s", cartridge->name, error_text());
        shelf_folder_release(folder);
        return -EIO;
    }
    if (folder->count)
        qsort(folder->items, folder->count, sizeof *folder->items, compare_items);
    *out = folder;
    return 0;
}

static bool folder_is(const struct shelf_folder *folder, const struct catalog_cartridge *cartridge,
                      const char *path)
{
    return folder && folder->cartridge == cartridge->id && folder->digest == cartridge->digest &&
           strcmp(folder->path, path) == 0;
}

int shelf_tree_folder(struct shelf_tree *tree, const char *uuid, const char *path,
                      struct shelf_folder **out)
{
    const struct catalog_cartridge *cartridge = shelf_tree_cartridge(tree, uuid);
    if (tree->failing)
        return -EIO;
    if (!*uuid) {
        *out = top_level(tree);
        return 0;
    }
    if (!cartridge)
        return -ENOENT;

    size_t at = 0;
    while (at < KEPT_FOLDERS - 1 && !folder_is(tree->kept[at], cartridge, path))
        at++;
    struct shelf_folder *folder = tree->kept[at];
    if (!folder_is(folder, cartridge, path)) {
        int result = read_folder(tree, cartridge, path, &folder);
        if (result < 0)
            return result;
        shelf_folder_release(tree->kept[at]);
    }
    for (; at > 0; at--)
        tree->kept[at] = tree->kept[at - 1];
    folder->users++;
    *out = tree->kept[0] = folder;
    return 0;
}

const struct shelf_item *shelf_folder_find(const struct shelf_folder *folder, const char *name)
{
    struct shelf_item key = {.name = (char *)name};
    return folder->count ? bsearch(&key, folder->items, folder->count, sizeof key, compare_items)
                         : NULL;
}

void shelf_folder_release(struct shelf_folder *folder)
{
    if (!folder || --folder->users > 0)
        return;
    for (size_t i = 0; i < folder->count; i++) {
        free(folder->items[i].name);
        free(folder->items[i].target);
        free(folder->items[i].uuid);
    }
    free(folder->items);
    free(folder->path);
    free(folder);
}
