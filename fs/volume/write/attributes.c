/* The parts of files.h that change modes, owners, times and xattrs. */
#include <string.h>
#include <sys/xattr.h>

#include "fs/format/text_line.h"
#include "fs/volume/write/changes.h"
#include "fs/volume/write/file_write.h"
#include "tape/base/io.h"

static int begin_change(struct volume *volume, uint64_t id, uint64_t bytes, enum space_need need,
                        struct node **node)
{
    int rc = changes_admit(volume, bytes, need);
    return rc ? rc : state_node(volume, id, node);
}

static void end_change(struct volume *volume, struct node *node)
{
    node_set_time(node, CTIME, node_now());
    changes_attributes(volume, node);
    changes_touch(node);
}

static bool time_valid(struct timespec time)
{
    return time.tv_nsec == UTIME_NOW || (uint64_t)time.tv_nsec < NS_PER_SECOND;
}

static void set_time(struct node *node, enum node_time which, struct timespec time)
{
    node_set_time(node, which, time.tv_nsec == UTIME_NOW ? node_now() : time);
}

int volume_setattr(struct volume *volume, uint64_t node, unsigned fields, struct stat *st)
{
    if ((fields & VOLUME_SET_ATIME && !time_valid(st->st_atim)) ||
        (fields & VOLUME_SET_MTIME && !time_valid(st->st_mtim)))
        return fail(-EINVAL, "no such time");
    if (fields & VOLUME_SET_SIZE && st->st_size < 0)
        return fail(-EINVAL, "no such size");

    LOCK_SCOPE(&volume->lock);
    struct node *found;
    int rc = fields & VOLUME_SET_SIZE ? file_truncate(volume, node, (uint64_t)st->st_size, &found)
                                      : begin_change(volume, node, 0, SPACE_TO_TIDY, &found);
    if (rc)
        return rc;
    if (fields & VOLUME_SET_MODE)
        found->mode = (uint16_t)((found->mode & S_IFMT) | (st->st_mode & ALLPERMS));
    if (fields & VOLUME_SET_UID)
        found->uid = st->st_uid;
    if (fields & VOLUME_SET_GID)
        found->gid = st->st_gid;
    if (fields & VOLUME_SET_ATIME)
        set_time(found, ATIME, st->st_atim);
    if (fields & VOLUME_SET_MTIME)
        set_time(found, MTIME, st->st_mtim);
    end_change(volume, found);
    node_stat(found, st);
    return 0;
}

static int no_such_xattr(void)
{
    return fail(-ENODATA, "no such attribute");
}

int volume_setxattr(struct volume *volume, uint64_t node, const char *name, const void *value,
                    size_t size, int flags)
{
    if (!*name || strlen(name) > FORMAT_NAME_MAX)
        return fail(-ERANGE, "an attribute's name must have 1 to %d bytes", FORMAT_NAME_MAX);
    if (size > FORMAT_XATTR_VALUE_MAX)
        return fail(-E2BIG, "an attribute's value is over 64 KiB");

    LOCK_SCOPE(&volume->lock);
    size_t text = LINE_ESCAPED_SIZE * (strlen(name) + size + 1); /* in a note, and in an index */
    struct node *found;
    int rc = begin_change(volume, node, 2 * text, SPACE_TO_GROW, &found);
    if (rc)
        return rc;
    bool exists = node_xattr(found, name);
    if (exists && flags & XATTR_CREATE)
        return fail(-EEXIST, "the attribute exists");
    if (!exists && flags & XATTR_REPLACE)
        return no_such_xattr();
    if (!node_set_xattr(found, name, value, size))
        return fail(-ENOSPC, "the file has too many attributes");
    space_charge_text(volume->space, text);
    end_change(volume, found);
    return 0;
}

int volume_removexattr(struct volume *volume, uint64_t node, const char *name)
{
    LOCK_SCOPE(&volume->lock);
    struct node *found;
    int rc = state_node(volume, node, &found);
    /* Each write on a mount tries this first, and must be the one to meet any refusal. */
    if (!rc && !volume->read_only && !node_xattr(found, name))
        return no_such_xattr();
    if (!rc)
        rc = begin_change(volume, node, 0, SPACE_TO_REMOVE, &found);
    if (rc)
        return rc;
    node_remove_xattr(found, name);
    end_change(volume, found);
    return 0;
}
