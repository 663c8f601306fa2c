/* The parts of files.h that give and take names. */
#include <stdio.h>
#include <string.h>

#include "fs/volume/write/changes.h"
#include "fs/volume/write/file_write.h"
#include "fs/volume/write/in_flight.h"
#include "fs/volume/write/schedule.h"

/* A name in a folder, and whoever has it. */
struct place {
    struct node *folder;
    const char *name;
    struct link *link;
};

static int find_place(struct volume *volume, uint64_t folder, const char *name, struct place *place)
{
    *place = (struct place){.name = name};
    int rc = state_folder(volume, folder, &place->folder);
    if (!rc)
        rc = state_check_name(name);
    if (rc)
        return rc;
    if (!node_is_named(place->folder))
        return fail(-ENOENT, "the folder has been removed");
    if (!folder_name_valid(name))
        return fail(-EINVAL, "'%s' cannot be a name", name);
    place->link = folder_find(place->folder->folder, name);
    return 0;
}

static int find_free(struct volume *volume, uint64_t folder, const char *name, struct place *place)
{
    int rc = find_place(volume, folder, name, place);
    return !rc && place->link ? fail(-EEXIST, "the name is taken") : rc;
}

static int find_taken(struct volume *volume, uint64_t folder, const char *name, struct place *place)
{
    int rc = find_place(volume, folder, name, place);
    return !rc && !place->link ? fail(-ENOENT, "no such file or folder") : rc;
}

static void note_entry_change(struct volume *volume, struct node *folder, struct node *node)
{
    struct timespec now = node_now();
    node_set_time(folder, MTIME, now);
    node_set_time(folder, CTIME, now);
    node_set_time(node, CTIME, now);
    changes_attributes(volume, folder);
}

static void give_name(struct volume *volume, struct node *node, const struct place *place)
{
    tree_link(&volume->ledger.tree, node, place->folder, place->name);
    space_charge_link(volume->space, place->name);
    note_entry_change(volume, place->folder, node);
    changes_touch(node);
}

/* The caller tells changes.h once the node has all the names that it will keep. */
static struct node *take_name(struct volume *volume, struct place *place)
{
    struct node *node = place->link->node;
    flight_note_removal(volume, place->link);
    tree_unlink(&volume->ledger.tree, place->link);
    place->link = NULL;
    note_entry_change(volume, place->folder, node);
    return node;
}

static void drop_name(struct volume *volume, struct place *place)
{
    struct node *node = take_name(volume, place);
    changes_unlink(volume, node);
    state_release(volume, node);
}

/* Admits a folder, with `below` levels under it, into `parent`. */
static int admit_depth(struct tree *tree, const struct node *parent, size_t below)
{
    size_t depth = node_depth(parent) + 1 + below;
    if (depth > FORMAT_DEPTH_MAX)
        return fail(-ENAMETOOLONG, "folders may nest at most %d deep", FORMAT_DEPTH_MAX);
    tree->depth = max_u64(tree->depth, depth);
    return 0;
}

static int check_new(struct tree *tree, const struct place *place, const struct volume_new *what)
{
    if (!node_mode_valid(what->mode))
        return fail(-EINVAL, "no such type of file");
    if (S_ISLNK(what->mode) && (!what->target || !*what->target))
        return fail(-ENOENT, "a symlink needs a target");
    if (S_ISLNK(what->mode) && strlen(what->target) > FORMAT_TARGET_MAX)
        return fail(-ENAMETOOLONG, "a symlink's target is over %d bytes", FORMAT_TARGET_MAX);
    if (tree->count >= FORMAT_NODES_MAX || tree->next_id >= FORMAT_NODE_NUMBER_MAX)
        return fail(-ENOSPC, "the volume has reached its limit of %d files", FORMAT_NODES_MAX);
    return S_ISDIR(what->mode) ? admit_depth(tree, place->folder, 0) : 0;
}

static struct node *add_node(struct tree *tree, const struct volume_new *what)
{
    struct node *node = tree_add(tree, tree->next_id, what->mode);
    node->uid = what->uid;
    node->gid = what->gid;
    node_set_time(node, MTIME, node_now());
    node_set_time(node, ATIME, node_time(node, MTIME));
    if (S_ISLNK(node->mode))
        node->target = xstrdup(what->target);
    else if (node_is_device(node))
        node->rdev = what->rdev;
    else if (S_ISREG(node->mode))
        node->flags |= NODE_UNBORN;
    return node;
}

int volume_create(struct volume *volume, uint64_t folder, const char *name,
                  const struct volume_new *what, struct stat *st)
{
    /* So that a small file which would fill the cartridge is refused before it exists. */
    const uint64_t small_file = 16 * KIB;
    LOCK_SCOPE(&volume->lock);
    struct place place;
    int rc = changes_admit(volume, volume->options.to_the_brim ? 0 : small_file, SPACE_TO_GROW);
    if (!rc)
        rc = find_free(volume, folder, name, &place);
    if (!rc)
        rc = check_new(&volume->ledger.tree, &place, what);
    if (rc)
        return rc;

    struct node *node = add_node(&volume->ledger.tree, what);
    give_name(volume, node, &place);
    space_charge_node(volume->space, node);
    if (S_ISREG(node->mode))
        changes_content(volume, node);
    else
        space_charge_member(volume->space, node);
    if (S_ISREG(node->mode) && what->open)
        file_add_writer(volume, node);
    else
        changes_enqueue(volume, node);
    schedule_poke(volume);
    node_stat(node, st);
    return 0;
}

int volume_link(struct volume *volume, uint64_t node, uint64_t folder, const char *name,
                struct stat *st)
{
    LOCK_SCOPE(&volume->lock);
    struct place place;
    struct node *file;
    int rc = changes_admit(volume, 0, SPACE_TO_GROW);
    if (!rc)
        rc = state_node(volume, node, &file);
    if (!rc)
        rc = find_free(volume, folder, name, &place);
    if (rc)
        return rc;
    if (S_ISDIR(file->mode))
        return fail(-EPERM, "a folder cannot have a second name");
    if (!file->links)
        return fail(-ENOENT, "the file has been removed");
    if (file->link_count >= FORMAT_LINKS_MAX)
        return fail(-EMLINK, "a file may have at most %d names", FORMAT_LINKS_MAX);

    give_name(volume, file, &place);
    space_charge_member(volume->space, file);
    changes_link(volume, file);
    node_stat(file, st);
    return 0;
}

/* Whether the node may be removed by a call that is meant for a folder, or for anything else. */
static int check_removal(const struct node *node, bool as_folder)
{
    if (S_ISDIR(node->mode) != as_folder)
        return as_folder ? fail(-ENOTDIR, "not a folder") : fail(-EISDIR, "it is a folder");
    return as_folder && node->folder->count ? fail(-ENOTEMPTY, "the folder is not empty") : 0;
}

static int remove_name(struct volume *volume, uint64_t folder, const char *name, mode_t type)
{
    LOCK_SCOPE(&volume->lock);
    struct place place;
    int rc = changes_admit(volume, 0, SPACE_TO_REMOVE);
    if (!rc)
        rc = find_taken(volume, folder, name, &place);
    if (!rc)
        rc = check_removal(place.link->node, S_ISDIR(type));
    if (!rc)
        drop_name(volume, &place);
    return rc;
}

int volume_unlink(struct volume *volume, uint64_t folder, const char *name)
{
    return remove_name(volume, folder, name, S_IFREG);
}

int volume_rmdir(struct volume *volume, uint64_t folder, const char *name)
{
    return remove_name(volume, folder, name, S_IFDIR);
}

static int check_move(struct tree *tree, struct node *node, const struct node *into)
{
    if (!S_ISDIR(node->mode))
        return 0;
    for (const struct node *above = into; above->links; above = above->links->parent)
        if (above == node)
            return fail(-EINVAL, "a folder cannot move into itself");
    size_t depth = node_depth(node);
    if (node_depth(into) < depth || admit_depth(tree, into, minus_u64(tree->depth, depth)) == 0)
        return 0;
    AUTO_FOLDERS struct folders below = tree_folders(node);
    return admit_depth(tree, into, below.depth);
}

static int check_rename(struct tree *tree, const struct place *from, const struct place *to,
                        unsigned flags)
{
    struct node *node = from->link->node, *other = to->link ? to->link->node : NULL;
    if (flags && flags != RENAME_NOREPLACE && flags != RENAME_EXCHANGE)
        return fail(-EINVAL, "no such kind of rename");
    if (other && flags == RENAME_NOREPLACE)
        return fail(-EEXIST, "the name is taken");
    if (!other && flags == RENAME_EXCHANGE)
        return fail(-ENOENT, "no such file or folder");
    int rc = check_move(tree, node, to->folder);
    if (rc || !other || other == node)
        return rc;
    return flags == RENAME_EXCHANGE ? check_move(tree, other, from->folder)
                                    : check_removal(other, S_ISDIR(node->mode));
}

int volume_rename(struct volume *volume, uint64_t from_folder, const char *from, uint64_t to_folder,
                  const char *to, unsigned flags)
{
    LOCK_SCOPE(&volume->lock);
    struct place source, target;
    int rc = changes_admit(volume, 0, SPACE_TO_TIDY);
    if (!rc)
        rc = find_taken(volume, from_folder, from, &source);
    if (!rc)
        rc = find_place(volume, to_folder, to, &target);
    if (!rc)
        rc = check_rename(&volume->ledger.tree, &source, &target, flags);
    if (rc || (target.link && target.link->node == source.link->node))
        return rc;

    struct node *node = take_name(volume, &source);
    if (flags == RENAME_EXCHANGE) {
        struct node *other = take_name(volume, &target);
        give_name(volume, other, &source);
        changes_names(volume, other);
    } else if (target.link) {
        drop_name(volume, &target);
    }
    give_name(volume, node, &target);
    changes_names(volume, node);
    return 0;
}
