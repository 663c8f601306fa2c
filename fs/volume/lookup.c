/* The parts of files.h that look at the tree and change nothing. */
#include <string.h>

#include "fs/tree/file_hash.h"
#include "fs/volume/row/row.h"

/* Cookies 1 and 2 are left for "." and "..". */
enum { COOKIE_BIAS = 2 };

int volume_stat(struct volume *volume, uint64_t node, struct stat *st)
{
    LOCK_SCOPE(&volume->lock);
    struct node *found;
    int rc = state_node(volume, node, &found);
    if (!rc)
        node_stat(found, st);
    return rc;
}

int volume_lookup(struct volume *volume, uint64_t folder, const char *name, struct stat *st)
{
    LOCK_SCOPE(&volume->lock);
    struct node *node;
    int rc = state_folder(volume, folder, &node);
    if (!rc)
        rc = state_check_name(name);
    if (rc)
        return rc;
    if (strcmp(name, "..") == 0) {
        node = node->links ? node->links->parent : node;
    } else if (strcmp(name, ".") != 0) {
        const struct link *link = folder_find(node->folder, name);
        if (!link)
            return fail(-ENOENT, "no such file or folder");
        node = link->node;
    }
    node_stat(node, st);
    return 0;
}

int volume_resolve(struct volume *volume, const char *path, struct stat *st)
{
    AUTO_FREE char *copy = xstrdup(path);
    char *rest = copy;
    int rc = volume_stat(volume, FORMAT_ROOT, st);
    for (const char *name; !rc && (name = strsep(&rest, "/"));)
        if (*name)
            rc = volume_lookup(volume, st->st_ino, name, st);
    return rc;
}

int volume_hold(struct volume *volume, uint64_t node)
{
    LOCK_SCOPE(&volume->lock);
    struct node *found;
    int rc = state_node(volume, node, &found);
    if (!rc && found->holds < NODE_HELD_FOR_GOOD)
        found->holds++;
    return rc;
}

void volume_forget(struct volume *volume, uint64_t node, uint64_t holds)
{
    LOCK_SCOPE(&volume->lock);
    struct node *found = tree_node(&volume->ledger.tree, node);
    if (found && found->holds < NODE_HELD_FOR_GOOD) {
        found->holds = (uint32_t)minus_u64(found->holds, holds);
        state_release(volume, found);
    }
}

/* What an entry points to. */
struct details {
    uint8_t hash[FORMAT_HASH_SIZE];
    struct buf places;
};

static void add_details(const struct volume *volume, struct view_entry *entry,
                        const struct node *node, struct details *details)
{
    buf_resize(&details->places, 0);
    if (volume->label.earlier || volume->row.goes_on)
        row_add_places(volume, node, &details->places);
    entry->places = details->places.size ? details->places.data : NULL;
    entry->hash = hash_of_node(node, details->hash) ? details->hash : NULL;
    entry->target = S_ISLNK(node->mode) ? node->target : NULL;
    bool cut_short = S_ISREG(node->mode) && node_xattr(node, VIEW_XATTR_CUT_SHORT);
    entry->condition = cut_short || row_lacks_rest(volume, node) ? VIEW_CUT_SHORT : VIEW_SOUND;
}

int volume_list(struct volume *volume, uint64_t folder, uint64_t cookie, enum view_detail detail,
                view_entry_fn *each, void *context)
{
    LOCK_SCOPE(&volume->lock);
    struct node *node;
    int rc = state_folder(volume, folder, &node);
    if (rc)
        return rc;
    const struct folder *entries = node->folder;
    struct view_entry entry = {0};
    struct details details = {0};
    for (uint32_t i = folder_seek(entries, minus_u64(cookie, COOKIE_BIAS)); i < entries->used;
         i++) {
        const struct slot *slot = &entries->slots[i];
        if (!slot->link)
            continue;
        entry.name = slot->link->name;
        entry.node = slot->link->node->id;
        entry.cookie = (uint64_t)slot->cookie + COOKIE_BIAS;
        node_stat(slot->link->node, &entry.st);
        if (detail == VIEW_EVERYTHING)
            add_details(volume, &entry, slot->link->node, &details);
        if (!each(context, &entry))
            break;
    }
    buf_free(&details.places);
    return 0;
}

int volume_readlink(struct volume *volume, uint64_t node, struct buf *target)
{
    LOCK_SCOPE(&volume->lock);
    struct node *found;
    int rc = state_node(volume, node, &found);
    if (rc)
        return rc;
    if (!S_ISLNK(found->mode))
        return fail(-EINVAL, "not a symlink");
    if (!found->target)
        return fail(-EIO, "the symlink's target was not found on tape");
    buf_add_text(target, found->target);
    return 0;
}

int volume_getxattr(struct volume *volume, uint64_t node, const char *name, struct buf *out)
{
    LOCK_SCOPE(&volume->lock);
    struct node *found;
    int rc = state_node(volume, node, &found);
    if (rc)
        return rc;
    const struct xattr *xattr = node_xattr(found, name);
    if (!xattr)
        return fail(-ENODATA, "no such attribute");
    buf_add(out, xattr->value, xattr->size);
    return 0;
}

int volume_listxattr(struct volume *volume, uint64_t node, struct buf *out)
{
    LOCK_SCOPE(&volume->lock);
    struct node *found;
    int rc = state_node(volume, node, &found);
    for (const struct xattr *xattr = rc ? NULL : found->xattrs; xattr; xattr = xattr->next)
        buf_add_string(out, xattr->name);
    return rc;
}
