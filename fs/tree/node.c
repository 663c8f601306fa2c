#include "fs/tree/node.h"

#include <string.h>

#include "tape/base/memory.h"

struct timespec node_sealed_mtime(const struct node *node)
{
    const struct draft *draft = node_draft(node);
    return draft && draft->modified ? draft->sealed_mtime : node_time(node, MTIME);
}

const struct extent *node_first_extent(const struct node *node)
{
    return node_content(node) ? extent_after(&node->content->extents, 0) : NULL;
}

bool node_mode_valid(uint64_t mode)
{
    return mode <= UINT16_MAX &&
           (S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISCHR(mode) || S_ISBLK(mode) ||
            S_ISFIFO(mode) || S_ISSOCK(mode));
}

struct timespec node_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME_COARSE, &now);
    return now;
}

struct node *node_new(uint64_t id, mode_t mode)
{
    struct node *node = xmalloc(sizeof *node);
    *node = (struct node){.id = id, .mode = (uint16_t)mode};
    if (S_ISDIR(mode))
        node->folder = xcalloc(1, sizeof *node->folder);
    return node;
}

void node_free(struct node *node)
{
    if (S_ISDIR(node->mode)) {
        folder_free(node->folder);
    } else if (S_ISLNK(node->mode)) {
        free(node->target);
    } else if (node_content(node)) {
        content_reset(node->content, 0);
        free(node->content);
    }
    node_clear_xattrs(node);
    free(node);
}

struct content *node_need_content(struct node *node)
{
    assert(S_ISREG(node->mode));
    if (!node->content)
        node->content = xcalloc(1, sizeof *node->content);
    return node->content;
}

struct draft *node_need_draft(struct node *node)
{
    return content_draft(node_need_content(node), node);
}

void node_tidy(struct node *node)
{
    struct content *content = node->content;
    if (content->draft->writers)
        return;
    content_drop_draft(content);
    if (content->steps == 0 && content->size == 0) {
        free(content);
        node->content = NULL;
    }
}

void node_stat(const struct node *node, struct stat *st)
{
    enum { STAT_BLOCK = 512, BEST_IO_SIZE = 1024 * 1024 };
    *st = (struct stat){
        .st_ino = node->id,
        .st_mode = node->mode,
        .st_nlink = node->link_count,
        .st_uid = node->uid,
        .st_gid = node->gid,
        .st_blksize = BEST_IO_SIZE,
        .st_mtim = node_time(node, MTIME),
        .st_atim = node_time(node, ATIME),
        .st_ctim = node_time(node, CTIME),
    };
    if (S_ISREG(node->mode)) {
        st->st_size = (off_t)content_size(node->content);
        st->st_blocks =
            (blkcnt_t)(round_up(content_allocated(node->content), STAT_BLOCK) / STAT_BLOCK);
    } else if (S_ISDIR(node->mode)) {
        st->st_nlink = node_is_named(node) ? 2 + node->folder->subfolders : 0;
    } else if (S_ISLNK(node->mode)) {
        st->st_size = node->target ? (off_t)strlen(node->target) : 0;
    } else if (node_is_device(node)) {
        st->st_rdev = node->rdev;
    }
}

size_t node_depth(const struct node *node)
{
    size_t depth = 0;
    for (; node->links; node = node->links->parent)
        depth++;
    return depth;
}

size_t link_path_length(const struct link *link)
{
    size_t length = strlen(link->name);
    while ((link = link->parent->links))
        length += strlen(link->name) + 1;
    return length;
}

void link_add_path(const struct link *link, struct buf *path)
{
    size_t length = link_path_length(link);
    char *start = buf_room(path, length), *at = start + length;
    for (; link; link = link->parent->links) {
        size_t size = strlen(link->name);
        at -= size;
        memcpy(at, link->name, size);
        if (at > start)
            *--at = '/';
    }
    buf_resize(path, path->size + length);
}

/* Where the xattr hangs, or would if it were added. */
static struct xattr **xattr_place(struct node *node, const char *name)
{
    struct xattr **place = &node->xattrs;
    while (*place && strcmp((*place)->name, name) != 0)
        place = &(*place)->next;
    return place;
}

const struct xattr *node_xattr(const struct node *node, const char *name)
{
    return *xattr_place((struct node *)node, name);
}

bool node_set_xattr(struct node *node, const char *name, const void *value, size_t size)
{
    struct xattr **place = xattr_place(node, name), *old = *place;
    size_t name_size = strlen(name) + 1, names = name_size, values = size;
    for (const struct xattr *other = node->xattrs; other; other = other->next) {
        if (other != old) {
            names += (size_t)(other->value - other->name);
            values += other->size;
        }
    }
    if (names > FORMAT_XATTR_NAMES_MAX || names + values > FORMAT_XATTRS_MAX)
        return false;

    struct xattr *xattr = xmalloc(sizeof *xattr + name_size + size);
    xattr->next = old ? old->next : NULL;
    xattr->size = size;
    xattr->value = mempcpy(xattr->name, name, name_size);
    if (size)
        memcpy(xattr->value, value, size);
    *place = xattr;
    free(old);
    return true;
}

static void unhook_xattr(struct xattr **place)
{
    struct xattr *xattr = *place;
    *place = xattr->next;
    free(xattr);
}

void node_remove_xattr(struct node *node, const char *name)
{
    struct xattr **place = xattr_place(node, name);
    if (*place)
        unhook_xattr(place);
}

void node_clear_xattrs(struct node *node)
{
    while (node->xattrs)
        unhook_xattr(&node->xattrs);
}
