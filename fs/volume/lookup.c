/* The parts of files.h that look at the tree and change nothing. */
#include "fs/volume/lookup.h"

#include <string.h>

/* Cookies 1 and 2 are left for "." and "..". */
enum { COOKIE_BIAS = 2 };

int browse_folder(struct volume *volume, uint64_t id, struct node **folder)
{
    int rc = state_node(volume, id, folder);
    return rc || S_ISDIR((*folder)->mode) ? rc : fail(-ENOTDIR, "not a folder");
}

int browse_file(struct volume *volume, uint64_t id, struct node **file)
{
    int rc = state_node(volume, id, file);
    if (rc || S_ISREG((*file)->mode))
        return rc;
    return fail(S_ISDIR((*file)->mode) ? -EISDIR : -EINVAL, "not a regular file");
}

int browse_check_length(const char *name)
{
    if (strlen(name) > FORMAT_NAME_MAX)
        return fail(-ENAMETOOLONG, "a name is longer than %d bytes", FORMAT_NAME_MAX);
    return 0;
}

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
    int rc = browse_folder(volume, folder, &node);
    if (!rc)
        rc = browse_check_length(name);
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
    int rc = volume_stat(volume, VOLUME_ROOT, st);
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

int volume_list(struct volume *volume, uint64_t folder, uint64_t cookie, volume_entry_fn *each,
                void *context)
{
    LOCK_SCOPE(&volume->lock);
    struct node *node;
    int rc = browse_folder(volume, folder, &node);
    if (rc)
        return rc;
    const struct folder *entries = node->folder;
    for (uint32_t i = folder_seek(entries, minus_u64(cookie, COOKIE_BIAS)); i < entries->used;
         i++) {
        const struct slot *slot = &entries->slots[i];
        struct stat st;
        if (!slot->link)
            continue;
        node_stat(slot->link->node, &st);
        if (!each(context, slot->link->name, &st, (uint64_t)slot->cookie + COOKIE_BIAS))
            break;
    }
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
