/* Deletes the host's files once they are proven to be on tape, for `put --remove-source`. */
#include "fs/transfer/put/put.h"

#include <linux/magic.h>
#include <signal.h>
#include <sys/vfs.h>

#include "fs/view/host_file.h"
#include "fs/view/host_folders.h"
#include "tape/base/memory.h"

struct removal {
    struct plan *plan;
    const struct removal_options *options;
    struct host_folders folders;
};

/* A read lease is refused while a file has a writer. A share refuses it for other reasons too. */
static bool has_writer(int at, const struct item *item)
{
    struct statfs disk;
    AUTO_CLOSE int fd = S_ISREG(item->mode)
                            ? openat(at, item->name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)
                            : -1;
    if (fd < 0 || fstatfs(fd, &disk) < 0)
        return false;
    uint32_t type = (uint32_t)disk.f_type;
    if (type == NFS_SUPER_MAGIC || type == CIFS_SUPER_MAGIC || type == SMB2_SUPER_MAGIC)
        return false;
    /* The usual signal for a lease that someone breaks would end the process. */
    return fcntl(fd, F_SETSIG, SIGURG) == 0 && fcntl(fd, F_SETLEASE, F_RDLCK) < 0 &&
           errno == EAGAIN;
}

/* Removes a name from the folder `at`. One that is gone already may have been chosen twice. */
static int remove_file(const struct removal *removal, struct item *item, int at)
{
    struct stat st;
    AUTO_CLOSE int fd = openat(at, item->name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return 0;
    if (fd >= 0 && has_writer(at, item))
        return fail(-ESTALE, "a program has it open for writing");
    if (fd < 0 || fstat(fd, &st) < 0)
        return error_explain(-errno);
    /* Each unlink changes the change time of the other names, so they all go by their first. */
    if (!item_has_inode(item->first, &st) || !item_is_unchanged(item->first, &st))
        return plan_fail_changed_since();
    if (removal->options->key && item_has_inode(item, removal->options->key))
        return fail(-EPERM, "it is the key, without which the cartridge cannot be read");
    if (unlinkat(at, item->name, 0) < 0)
        return error_explain(-errno);
    if (fstat(fd, &st) == 0)
        item->first->ctime = st.st_ctim;
    return 0;
}

static int remove_folder(const struct item *folder, int at)
{
    struct stat st;
    if (fstatat(at, folder->name, &st, AT_SYMLINK_NOFOLLOW) < 0)
        return errno == ENOENT ? 0 : error_explain(-errno);
    if (!item_has_inode(folder, &st))
        return fail(-ESTALE, "something else has taken its place");
    if (unlinkat(at, folder->name, AT_REMOVEDIR) == 0)
        return 0;
    return errno == ENOTEMPTY ? fail(-ENOTEMPTY, "it holds something that was not archived")
                              : error_explain(-errno);
}

static void remove_item(struct removal *removal, struct item *item)
{
    int at = host_folders_open(&removal->folders, &item->parent->at), result;
    /* A folder that was chosen twice may have gone along with the one above it. */
    if (at < 0)
        result = at == -ENOENT && S_ISDIR(item->mode) ? 0 : error_explain(at);
    else
        result = S_ISDIR(item->mode) ? remove_folder(item, at) : remove_file(removal, item, at);
    if (result == 0) {
        item->state = ITEM_REMOVED;
        return;
    }
    error_set("not removed: %s", error_text());
    plan_fail(removal->plan, item);
    /* Only a file that has changed needs to be archived again. */
    if (result != -ESTALE)
        item->state = ITEM_VERIFIED;
}

static int remove_files(struct removal *removal)
{
    for (size_t i = 0; i < removal->plan->count; i++) {
        struct item *item = removal->plan->items[i];
        int result = volume_progress_step(removal->options->progress, 0, 0);
        if (result < 0)
            return result;
        if (!S_ISDIR(item->mode) && item->state == ITEM_VERIFIED)
            remove_item(removal, item);
    }
    return 0;
}

/* Whether the user chose the folder itself, and not just what it holds or leads to. */
static bool is_chosen(const struct item *folder)
{
    return folder->parent && folder->whole && !folder->at.follow && !folder->dotted;
}

static int remove_folders(struct removal *removal)
{
    const struct plan *plan = removal->plan;
    AUTO_FREE bool *occupied = xcalloc(plan->last_serial + 1, sizeof *occupied);
    for (size_t i = plan->count; i-- > 0;) {
        struct item *item = plan->items[i];
        int result = volume_progress_step(removal->options->progress, 0, 0);
        if (result < 0)
            return result;
        if (S_ISDIR(item->mode) && item->state == ITEM_VERIFIED && is_chosen(item) &&
            !occupied[item->serial])
            remove_item(removal, item);
        if (item->parent && item->state != ITEM_REMOVED)
            occupied[item->parent->serial] = true;
    }
    return 0;
}

int removal_of_sources(struct plan *plan, const struct removal_options *options)
{
    struct removal removal = {plan, options, {.root = AT_FDCWD}};
    int result = remove_files(&removal);
    if (result == 0)
        result = remove_folders(&removal);
    host_folders_close(&removal.folders);
    return result;
}
