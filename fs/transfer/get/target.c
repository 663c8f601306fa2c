#include "fs/transfer/get/target.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/transfer/get/attributes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

enum { OPEN_FLAGS = O_NOFOLLOW | O_CLOEXEC | O_NOCTTY, PRIVATE_FILE = S_IRUSR | S_IWUSR };

struct temporary {
    char name[64];
};

static struct temporary temporary_of(const struct target *target, const struct item *item)
{
    struct temporary temporary;
    snprintf(temporary.name, sizeof temporary.name, ".mamfs-get-%" PRIx64 "-%" PRIu64,
             target->nonce, item->serial);
    return temporary;
}

/* Passes on what a system call returned, with -errno and its words for -1. */
static int checked(int result)
{
    return result < 0 ? error_explain(-errno) : result;
}

static int folder_of(struct target *target, const struct item *item)
{
    return error_explain(host_folders_open(&target->folders, &item->parent->at));
}

int target_fail_exists(void)
{
    return fail(-EEXIST, "something else has that name in the folder; --overwrite replaces it");
}

int target_open(struct target *target, const char *path)
{
    *target = (struct target){.nonce = io_now() ^ (uint64_t)getpid() << 40};
    int root = host_open_folder(AT_FDCWD, path);
    if (root == -ENOENT && *path) {
        AUTO_FREE char *above = xstrdup(path);
        /* A failure above shows in the last mkdir(). */
        for (char *slash = above; (slash = strchr(slash + 1, '/')); *slash = '/') {
            *slash = '\0';
            (void)mkdir(above, ACCESSPERMS);
        }
        bool made = mkdir(path, ACCESSPERMS) == 0 || errno == EEXIST;
        root = made ? host_open_folder(AT_FDCWD, path) : -errno;
        target->made = true;
    }
    target->folders.root = root;
    return root < 0 ? fail_code(root, "cannot restore to %s", path) : 0;
}

void target_close(struct target *target)
{
    host_folders_close(&target->folders);
    close(target->folders.root);
}

/* Uses a folder that is there, or makes way for one. Sets *made in that case. */
static int take_over_folder(struct target *target, int at, struct item *folder, bool *made)
{
    struct stat st;
    AUTO_CLOSE int fd = checked(openat(at, folder->name, O_PATH | OPEN_FLAGS));
    int result = fd < 0 ? fd : checked(fstat(fd, &st));
    if (result < 0)
        return result;
    if (S_ISDIR(st.st_mode)) {
        /* An earlier restore may have left it read-only. */
        mode_t mode = st.st_mode & ALLPERMS;
        if ((mode & S_IRWXU) != S_IRWXU && st.st_uid == geteuid() &&
            host_chmod(fd, mode | S_IRWXU) == 0)
            folder->old_mode = st.st_mode;
        return 0;
    }
    if (!target->overwrite)
        return target_fail_exists();
    *made = true;
    result = checked(unlinkat(at, folder->name, 0));
    return result < 0 ? result : checked(mkdirat(at, folder->name, S_IRWXU));
}

int target_make_folder(struct target *target, struct item *folder)
{
    bool made = target->made;
    if (folder->parent) {
        int at = folder_of(target, folder);
        int result = at < 0 ? at : checked(mkdirat(at, folder->name, S_IRWXU));
        made = result == 0;
        if (result == -EEXIST)
            result = take_over_folder(target, at, folder, &made);
        if (result < 0)
            return result;
    }
    folder->state = made ? ITEM_DONE : ITEM_PRESENT;
    if (made && folder->parent) {
        folder->inherits_acl = folder->parent->inherits_acl;
        return 0;
    }
    int fd = error_explain(host_folders_open(&target->folders, &folder->at));
    folder->inherits_acl = fd >= 0 && attributes_inherited_in(fd);
    return fd < 0 ? fd : 0;
}

int target_open_folder(struct target *target, const struct item *folder)
{
    int at = error_explain(host_folders_open(&target->folders, &folder->at));
    return at < 0 ? at : checked(openat(at, ".", O_RDONLY | OPEN_FLAGS));
}

int target_open_existing(struct target *target, const struct item *item)
{
    int at = folder_of(target, item);
    return at < 0 ? at : checked(openat(at, item->name, O_PATH | OPEN_FLAGS));
}

int target_start(struct target *target, struct item *item, dev_t rdev, const char *symlink)
{
    struct temporary temporary = temporary_of(target, item);
    const char *name = temporary.name;
    int result, at = folder_of(target, item);
    if (at < 0)
        return at;
    if (S_ISREG(item->mode))
        result = checked(openat(at, name, O_WRONLY | O_CREAT | O_EXCL | OPEN_FLAGS, PRIVATE_FILE));
    else if (S_ISLNK(item->mode))
        result = checked(symlinkat(symlink, at, name));
    else
        result = checked(mknodat(at, name, (item->mode & S_IFMT) | PRIVATE_FILE, rdev));
    if (result == -EPERM && (S_ISCHR(item->mode) || S_ISBLK(item->mode)) && geteuid() != 0)
        return fail(result, "only root can restore a device");
    if (result < 0)
        return result;
    item->state = ITEM_STARTED;
    return S_ISREG(item->mode) ? result : checked(openat(at, name, O_PATH | OPEN_FLAGS));
}

int target_start_link(struct target *target, struct item *item, const struct item *holder)
{
    int lent = folder_of(target, holder);
    AUTO_CLOSE int from = lent < 0 ? lent : checked(fcntl(lent, F_DUPFD_CLOEXEC, 0));
    int at = from < 0 ? from : folder_of(target, item);
    struct temporary temporary = temporary_of(target, item);
    int result = at < 0 ? at : checked(linkat(from, holder->name, at, temporary.name, 0));
    if (result < 0)
        return fail(result, "cannot make it a hard link: %s", error_text());
    item->state = ITEM_STARTED;
    return 0;
}

int target_resume(struct target *target, const struct item *item)
{
    struct temporary temporary = temporary_of(target, item);
    int at = folder_of(target, item);
    return at < 0 ? at : checked(openat(at, temporary.name, O_WRONLY | O_NONBLOCK | OPEN_FLAGS));
}

int target_commit(struct target *target, struct item *item)
{
    struct temporary temporary = temporary_of(target, item);
    int at = folder_of(target, item);
    if (at < 0)
        return at;
    unsigned flags = target->overwrite ? 0 : RENAME_NOREPLACE;
    int result = checked(renameat2(at, temporary.name, at, item->name, flags));
    /* NFS and others do not know the flag. */
    if (result == -EINVAL && flags) {
        struct stat st;
        bool exists = fstatat(at, item->name, &st, AT_SYMLINK_NOFOLLOW) == 0;
        result = exists ? -EEXIST : checked(renameat(at, temporary.name, at, item->name));
    }
    if (result < 0)
        return result == -EEXIST ? target_fail_exists() : result;
    /* Renaming one name of a file over another leaves both. */
    if (target->overwrite && item->first->holder != item)
        (void)unlinkat(at, temporary.name, 0);
    item->state = ITEM_DONE;
    return 0;
}

void target_discard(struct target *target, struct item *item)
{
    if (item->state != ITEM_STARTED)
        return;
    struct temporary temporary = temporary_of(target, item);
    int at = host_folders_open(&target->folders, &item->parent->at);
    if (at < 0 || unlinkat(at, temporary.name, 0) < 0)
        notice("cannot remove %s, which is part of %s", temporary.name, item->name);
    item->state = ITEM_WAITING;
}
