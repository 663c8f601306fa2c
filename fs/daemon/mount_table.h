/* Our mounts as the system lists them: in the kernel's table, and in util-linux's utab. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

#include "tape/base/error.h"

/* The kernel shows these after "fuse.". */
#define MOUNT_SUBTYPE_VOLUME "mamfs"
#define MOUNT_SUBTYPE_SHELF "mamfs-shelf"

struct mount_entry {
    char directory[PATH_MAX];
    dev_t id; /* st_dev of its files */
    uid_t owner;
    bool shelf;
};

/*
 * The topmost mount on `directory`, if it is ours; else -ESRCH. It asks the daemon nothing, so
 * it works on a dead mount and on another user's.
 */
int mount_table_find(const char *directory, struct mount_entry *entry) MUST_CHECK;

/* Whether this namespace has any mount of the filesystem; true if in doubt. */
bool mount_table_lists(dev_t id);

/* Makes umount(8) run umount.mamfs for this mount, or no longer. Only root's calls have effect. */
void mount_table_add_helper(const char *source, const char *directory);
void mount_table_drop_helper(const char *directory);

enum mount_removal { MOUNT_REMOVE_IF_IDLE, MOUNT_REMOVE_LAZILY };

/* Unmounts, through fusermount3 for an ordinary user. Waits for no commit. */
int mount_table_remove(const char *directory, enum mount_removal how) MUST_CHECK;
