#include "fs/daemon/mount_table.h"

#include <errno.h>
#include <libmount.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>

#include "tape/base/memory.h"

#define MOUNT_TABLE "/proc/self/mountinfo"

static bool entry_fill(struct mount_entry *entry, struct libmnt_fs *fs)
{
    char *owner = NULL;
    entry->shelf = mnt_fs_match_fstype(fs, "fuse." MOUNT_SUBTYPE_SHELF);
    if (!entry->shelf && !mnt_fs_match_fstype(fs, "fuse." MOUNT_SUBTYPE_VOLUME))
        return false;
    if (mnt_fs_get_option(fs, "user_id", &owner, NULL) != 0 || !owner)
        return false;
    entry->owner = (uid_t)strtoul(owner, NULL, 10);
    entry->id = mnt_fs_get_devno(fs);
    return true;
}

int mount_table_find(const char *directory, struct mount_entry *entry)
{
    /* A trailing slash would make realpath() look inside the mount. */
    AUTO_FREE char *path = xstrdup(directory);
    for (size_t length = strlen(path); length > 1 && path[length - 1] == '/';)
        path[--length] = '\0';

    bool found = false;
    if (realpath(path, entry->directory)) {
        struct libmnt_table *table = mnt_new_table_from_file(MOUNT_TABLE);
        struct libmnt_fs *fs = mnt_table_find_target(table, entry->directory, MNT_ITER_BACKWARD);
        found = fs && entry_fill(entry, fs);
        mnt_unref_table(table);
    }
    return found ? 0 : fail(-ESRCH, "no cartridge is mounted here");
}

bool mount_table_lists(dev_t id)
{
    struct libmnt_table *table = mnt_new_table_from_file(MOUNT_TABLE);
    bool listed = !table || mnt_table_find_devno(table, id, MNT_ITER_BACKWARD) != NULL;
    mnt_unref_table(table);
    return listed;
}

/* Adds `fs` to utab, or removes `directory` from it. */
static int utab_update(const char *directory, struct libmnt_fs *fs)
{
    struct libmnt_update *update = xcheck(mnt_new_update());
    int result = mnt_update_set_fs(update, 0, directory, fs);
    if (result == 0)
        result = mnt_update_table(update, NULL);
    mnt_free_update(update);
    return result;
}

void mount_table_add_helper(const char *source, const char *directory)
{
    if (geteuid() != 0)
        return;
    mount_table_drop_helper(directory); /* one that a killed daemon left */
    struct libmnt_fs *fs = xcheck(mnt_new_fs());
    if (mnt_fs_set_source(fs, source) != 0 || mnt_fs_set_target(fs, directory) != 0 ||
        mnt_fs_set_fstype(fs, "fuse." MOUNT_SUBTYPE_VOLUME) != 0 ||
        mnt_fs_set_options(fs, "helper=mamfs") != 0 || utab_update(NULL, fs) != 0)
        notice("%s: cannot update utab, so plain umount will not wait for the tape; "
               "use mamfs umount",
               directory);
    mnt_unref_fs(fs);
}

void mount_table_drop_helper(const char *directory)
{
    if (geteuid() == 0)
        utab_update(directory, NULL); /* a line that stays behind matches no mount */
}

static int remove_as_user(const char *directory, enum mount_removal how)
{
    const char *argv[] = {"fusermount3", how == MOUNT_REMOVE_LAZILY ? "-uz" : "-u", "--", directory,
                          NULL};
    pid_t child = 0;
    errno = posix_spawnp(&child, argv[0], NULL, NULL, (char **)argv, environ);
    if (errno != 0)
        return fail_errno("cannot run fusermount3, from the package fuse3");
    int status = 0;
    while (waitpid(child, &status, 0) < 0)
        if (errno != EINTR)
            return fail_errno("cannot wait for fusermount3");
    return status == 0 ? 0 : fail(-EBUSY, "it is still mounted");
}

int mount_table_remove(const char *directory, enum mount_removal how)
{
    if (umount2(directory, UMOUNT_NOFOLLOW | (how == MOUNT_REMOVE_LAZILY ? MNT_DETACH : 0)) == 0) {
        mount_table_drop_helper(directory);
        return 0;
    }
    if (errno == EPERM)
        return remove_as_user(directory, how);
    if (errno == EBUSY)
        return fail(-EBUSY, "the mount is busy; close its files and leave its folders "
                            "(fuser -vm shows who has them)");
    return fail_errno("cannot unmount");
}
