#include "fs/fuse/shelf.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <search.h>
#include <string.h>

#include "fs/fuse/lowlevel.h"
#include "fs/fuse/shelf_tree.h"
#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

enum {
    STATFS_BLOCK = 4096,
    NOTICES_A_SECOND = 10, /* for one cartridge: grep -r must not flood the log */
    FIRST_ITEM = 2,        /* after "." and ".." */
};

/* What the kernel holds. Its address is its FUSE node number. */
struct node {
    uint64_t lookups;
    struct stat st; /* as last seen */
    char uuid[VOLUME_UUID_TEXT];
    char path[];
};

struct shelf {
    pthread_mutex_t lock;
    struct shelf_tree *tree;
    struct node *root;
    void *nodes;             /* for tsearch() */
    void *readers;           /* the same, so that folders left open are freed */
    uint64_t file_looked_up; /* when that last happened */
    int64_t noticed_cartridge;
    uint64_t noticed_second, notices;
};

/* An open folder. */
struct reader {
    struct shelf_folder *folder;
};

static void *pointer_of(uint64_t number)
{
    return (void *)(uintptr_t)number; /* NOLINT(performance-no-int-to-ptr) */
}

static struct node *node_of(struct shelf *shelf, fuse_ino_t number)
{
    return number == FUSE_ROOT_ID ? shelf->root : pointer_of(number);
}

/* A name that has come to mean another file gets another node: a type can never change. */
static int compare_nodes(const void *a, const void *b)
{
    const struct node *x = a, *y = b;
    if (x->st.st_ino != y->st.st_ino)
        return order_u64(x->st.st_ino, y->st.st_ino);
    int order = strcmp(x->path, y->path);
    return order ? order : strcmp(x->uuid, y->uuid);
}

static int compare_addresses(const void *a, const void *b)
{
    return order_u64((uintptr_t)a, (uintptr_t)b);
}

static struct fuse_entry_param node_hold(struct shelf *shelf, const struct node *parent,
                                         const struct shelf_item *item)
{
    size_t room = strlen(parent->path) + strlen(item->name) + sizeof "/";
    struct node *fresh = xcalloc(1, sizeof *fresh + room);
    fresh->st = item->st;
    CATALOG_SET_TEXT(fresh->uuid, item->uuid ? item->uuid : parent->uuid);
    if (!item->uuid)
        snprintf(fresh->path, room, "%s%s%s", parent->path, *parent->path ? "/" : "", item->name);

    struct node *node = *(struct node **)xcheck(tsearch(fresh, &shelf->nodes, compare_nodes));
    if (node != fresh)
        free(fresh);
    node->st = item->st;
    node->lookups++;
    return (struct fuse_entry_param){.ino = (uintptr_t)node,
                                     .attr = item->st,
                                     .attr_timeout = SHELF_FRESH_SECONDS,
                                     .entry_timeout = SHELF_FRESH_SECONDS};
}

static void shelf_forget(fuse_req_t request, fuse_ino_t number, uint64_t lookups)
{
    struct shelf *shelf = fuse_req_userdata(request);
    LOCK_SCOPE(&shelf->lock);
    struct node *node = node_of(shelf, number);
    if (node != shelf->root && (node->lookups -= lookups) == 0) {
        tdelete(node, &shelf->nodes, compare_nodes);
        free(node);
    }
    fuse_reply_none(request);
}

/* The item lasts until `folder` is released, which is the caller's job even after a failure. */
static int find_item(struct shelf *shelf, const char *uuid, const char *path, const char *name,
                     struct shelf_folder **folder, const struct shelf_item **item)
{
    *folder = NULL;
    int result = shelf_tree_folder(shelf->tree, uuid, path, folder);
    if (result < 0)
        return result;
    *item = shelf_folder_find(*folder, name);
    return *item ? 0 : -ENOENT;
}

static void shelf_lookup(fuse_req_t request, fuse_ino_t number, const char *name)
{
    struct shelf *shelf = fuse_req_userdata(request);
    LOCK_SCOPE(&shelf->lock);
    const struct node *parent = node_of(shelf, number);
    struct shelf_folder *folder;
    const struct shelf_item *item;
    int result = find_item(shelf, parent->uuid, parent->path, name, &folder, &item);
    if (result < 0) {
        fuse_reply_err(request, -result);
    } else {
        if (!S_ISDIR(item->st.st_mode))
            shelf->file_looked_up = io_now();
        struct fuse_entry_param entry = node_hold(shelf, parent, item);
        fuse_reply_entry(request, &entry);
    }
    shelf_folder_release(folder);
}

/* Look-ups, which the kernel repeats as often, keep these attributes fresh. */
static void shelf_getattr(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
    (void)file;
    struct shelf *shelf = fuse_req_userdata(request);
    LOCK_SCOPE(&shelf->lock);
    if (number == FUSE_ROOT_ID)
        shelf->root->st = shelf_tree_root(shelf->tree);
    fuse_reply_attr(request, &node_of(shelf, number)->st, SHELF_FRESH_SECONDS);
}

static void shelf_readlink(fuse_req_t request, fuse_ino_t number)
{
    struct shelf *shelf = fuse_req_userdata(request);
    LOCK_SCOPE(&shelf->lock);
    const struct node *node = node_of(shelf, number);
    AUTO_FREE char *path = xstrdup(node->path);
    char *slash = strrchr(path, '/');
    if (slash)
        *slash = '\0';
    struct shelf_folder *folder;
    const struct shelf_item *item;
    int result =
        find_item(shelf, node->uuid, slash ? path : "", slash ? slash + 1 : path, &folder, &item);
    if (result == 0 && item->target)
        fuse_reply_readlink(request, item->target);
    else
        fuse_reply_err(request, result < 0 ? -result : EINVAL);
    shelf_folder_release(folder);
}

static void ask_for_cartridge(struct shelf *shelf, const struct node *node)
{
    const struct catalog_cartridge *cartridge = shelf_tree_cartridge(shelf->tree, node->uuid);
    if (!cartridge)
        return;
    uint64_t second = io_now() / NS_PER_SECOND;
    if (second != shelf->noticed_second || cartridge->id != shelf->noticed_cartridge)
        shelf->notices = 0;
    shelf->noticed_second = second;
    shelf->noticed_cartridge = cartridge->id;
    if (shelf->notices++ < NOTICES_A_SECOND)
        notice("to read %s, load and mount the cartridge %s (%s%s%sUUID %s)", node->path,
               cartridge->name, *cartridge->barcode ? "barcode " : "", cartridge->barcode,
               *cartridge->barcode ? ", " : "", cartridge->uuid);
}

static void shelf_open_file(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
    struct shelf *shelf = fuse_req_userdata(request);
    LOCK_SCOPE(&shelf->lock);
    bool reading = (file->flags & O_ACCMODE) == O_RDONLY;
    if (reading)
        ask_for_cartridge(shelf, node_of(shelf, number));
    fuse_reply_err(request, reading ? ENOMEDIUM : EROFS);
}

static void reader_free(void *pointer)
{
    struct reader *reader = pointer;
    shelf_folder_release(reader->folder);
    free(reader);
}

static void shelf_opendir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
    struct shelf *shelf = fuse_req_userdata(request);
    LOCK_SCOPE(&shelf->lock);
    const struct node *node = node_of(shelf, number);
    struct shelf_folder *folder;
    int result = shelf_tree_folder(shelf->tree, node->uuid, node->path, &folder);
    if (result < 0) {
        fuse_reply_err(request, -result);
        return;
    }
    struct reader *reader = xmalloc(sizeof *reader);
    reader->folder = folder;
    file->fh = (uintptr_t) * (void **)xcheck(tsearch(reader, &shelf->readers, compare_addresses));
    fuse_reply_open(request, file);
}

static void shelf_releasedir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
    (void)number;
    struct shelf *shelf = fuse_req_userdata(request);
    LOCK_SCOPE(&shelf->lock);
    tdelete(pointer_of(file->fh), &shelf->readers, compare_addresses);
    reader_free(pointer_of(file->fh));
    fuse_reply_err(request, 0);
}

enum listing { NAMES_ONLY, WITH_ATTRIBUTES };

static void list_folder(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
                        const struct reader *reader, enum listing listing)
{
    struct shelf *shelf = fuse_req_userdata(request);
    LOCK_SCOPE(&shelf->lock);
    const struct node *node = node_of(shelf, number);
    const struct shelf_folder *folder = reader->folder;
    AUTO_FREE char *reply = xmalloc(size);
    /*
     * du wants the attributes of each file, but find does not, and they cost the kernel an inode
     * each. So files bring theirs only while someone is seen to ask.
     */
    bool files_wanted = io_now() - shelf->file_looked_up < NS_PER_SECOND;
    size_t used = 0;
    for (size_t at = (size_t)offset; at < FIRST_ITEM + folder->count; at++) {
        const struct shelf_item *item = at < FIRST_ITEM ? NULL : &folder->items[at - FIRST_ITEM];
        const char *name = item ? item->name : at ? ".." : ".";
        struct fuse_entry_param entry = {.attr = item ? item->st : node->st};
        off_t next = (off_t)at + 1;
        size_t needed = listing == NAMES_ONLY
                            ? fuse_add_direntry(request, NULL, 0, name, NULL, 0)
                            : fuse_add_direntry_plus(request, NULL, 0, name, NULL, 0);
        if (needed > size - used)
            break;
        if (item && listing == WITH_ATTRIBUTES && (files_wanted || S_ISDIR(item->st.st_mode)))
            entry = node_hold(shelf, node, item);
        used += listing == NAMES_ONLY
                    ? fuse_add_direntry(request, reply + used, needed, name, &entry.attr, next)
                    : fuse_add_direntry_plus(request, reply + used, needed, name, &entry, next);
    }
    fuse_reply_buf(request, reply, used);
}

static void shelf_readdir(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
                          struct fuse_file_info *file)
{
    list_folder(request, number, size, offset, pointer_of(file->fh), NAMES_ONLY);
}

static void shelf_readdirplus(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
                              struct fuse_file_info *file)
{
    list_folder(request, number, size, offset, pointer_of(file->fh), WITH_ATTRIBUTES);
}

static void shelf_statfs(fuse_req_t request, fuse_ino_t number)
{
    (void)number;
    struct shelf *shelf = fuse_req_userdata(request);
    LOCK_SCOPE(&shelf->lock);
    struct catalog_cartridge totals = shelf_tree_totals(shelf->tree);
    fuse_reply_statfs(request, &(struct statvfs){.f_bsize = STATFS_BLOCK,
                                                 .f_frsize = STATFS_BLOCK,
                                                 .f_blocks = totals.capacity / STATFS_BLOCK,
                                                 .f_bfree = totals.free / STATFS_BLOCK,
                                                 .f_bavail = totals.free / STATFS_BLOCK,
                                                 .f_files = totals.files,
                                                 .f_namemax = NAME_MAX});
}

const struct fuse_lowlevel_ops shelf_operations = {
    .lookup = shelf_lookup,
    .forget = shelf_forget,
    .getattr = shelf_getattr,
    .readlink = shelf_readlink,
    .open = shelf_open_file,
    .opendir = shelf_opendir,
    .readdir = shelf_readdir,
    .readdirplus = shelf_readdirplus,
    .releasedir = shelf_releasedir,
    .statfs = shelf_statfs,
};

int shelf_open(struct shelf **out)
{
    struct shelf_tree *tree;
    int result = shelf_tree_open(&tree);
    if (result < 0)
        return result;
    struct shelf *shelf = xcalloc(1, sizeof *shelf);
    pthread_mutex_init(&shelf->lock, NULL);
    shelf->tree = tree;
    shelf->root = xcalloc(1, sizeof *shelf->root + 1);
    shelf->root->st = (struct stat){.st_ino = FUSE_ROOT_ID, .st_mode = S_IFDIR};
    *out = shelf;
    return 0;
}

void shelf_close(struct shelf *shelf)
{
    if (!shelf)
        return;
    tdestroy(shelf->readers, reader_free);
    tdestroy(shelf->nodes, free);
    shelf_tree_close(shelf->tree);
    pthread_mutex_destroy(&shelf->lock);
    free(shelf->root);
    free(shelf);
}
