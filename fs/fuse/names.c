/* Looking up, making, linking, renaming and removing names. */
#include <errno.h>

#include "fs/fuse/acl.h"
#include "fs/fuse/operations.h"

/* The kernel holds a node from such a reply until it forgets it. `file` is for a create. */
static void reply_entry(fuse_req_t request, int result, fuse_ino_t folder,
                        const struct view_entry *found, const struct fuse_file_info *file)
{
    struct adapter *adapter = adapter_of(request);
    fuse_ino_t node = result == 0 ? inode_number(adapter, folder, found) : 0;
    if (result == 0)
        result = inode_hold(adapter, node);
    if (reply_if_failed(request, result))
        return;
    struct fuse_entry_param entry = adapter_entry(adapter, node, &found->st);
    if ((file ? fuse_reply_create(request, &entry, file) : fuse_reply_entry(request, &entry)) == 0)
        return;
    if (file)
        data_close(adapter, node, file);
    inode_forget(adapter, node, 1);
}

void names_lookup(fuse_req_t request, fuse_ino_t folder, const char *name)
{
    static const struct fuse_entry_param absent = {.entry_timeout = CACHE_SECONDS};
    struct adapter *adapter = adapter_of(request);
    struct view_node parent = inode_node(adapter, folder);
    struct view_entry found = {0};
    int result = adapter->view->lookup(adapter->view, &parent, name, VIEW_NO_FOLLOW, &found);
    if (result == 0 && !S_ISDIR(found.st.st_mode))
        readdir_note_lookup(adapter);
    if (result == -ENOENT && adapter->volume)
        fuse_reply_entry(request, &absent);
    else
        reply_entry(request, result, folder, &found, NULL);
}

void names_forget(fuse_req_t request, fuse_ino_t node, uint64_t holds)
{
    inode_forget(adapter_of(request), node, holds);
    fuse_reply_none(request);
}

/* Makes a node with the owner, mode and ACLs that follow from the caller and the folder. */
static int node_make(fuse_req_t request, fuse_ino_t folder, const char *name,
                     struct volume_new what, struct stat *st)
{
    struct volume *volume = volume_of(request);
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    struct stat parent;
    int result = volume_stat(volume, folder, &parent);
    if (result < 0)
        return result;
    what.uid = caller->uid;
    what.gid = parent.st_mode & S_ISGID ? parent.st_gid : caller->gid;
    if (S_ISDIR(what.mode))
        what.mode |= parent.st_mode & S_ISGID;

    AUTO_BUF struct buf inherited = {0};
    result = acl_prepare_new(volume, folder, caller->umask, &what.mode, &inherited);
    if (result == 0)
        result = volume_create(volume, folder, name, &what, st);
    if (result < 0 || inherited.size == 0)
        return result;

    result = acl_apply_new(volume, st, &inherited);
    if (result == 0)
        return volume_stat(volume, st->st_ino, st);
    /* Without its ACL the mode could let the whole group in. */
    if (what.open)
        volume_close_writer(volume, st->st_ino);
    if ((S_ISDIR(what.mode) ? volume_rmdir : volume_unlink)(volume, folder, name) < 0)
        notice("%s was made without the ACL that it should inherit", name);
    return result;
}

static void reply_made(fuse_req_t request, fuse_ino_t folder, const char *name,
                       struct volume_new what)
{
    struct view_entry made = {0};
    reply_entry(request, node_make(request, folder, name, what, &made.st), folder, &made, NULL);
}

void names_mknod(fuse_req_t request, fuse_ino_t folder, const char *name, mode_t mode, dev_t rdev)
{
    reply_made(request, folder, name, (struct volume_new){.mode = mode, .rdev = rdev});
}

void names_mkdir(fuse_req_t request, fuse_ino_t folder, const char *name, mode_t mode)
{
    reply_made(request, folder, name, (struct volume_new){.mode = S_IFDIR | mode});
}

void names_symlink(fuse_req_t request, const char *target, fuse_ino_t folder, const char *name)
{
    reply_made(request, folder, name,
               (struct volume_new){.mode = S_IFLNK | ACCESSPERMS, .target = target});
}

void names_create(fuse_req_t request, fuse_ino_t folder, const char *name, mode_t mode,
                  struct fuse_file_info *file)
{
    struct view_entry made = {0};
    struct volume_new what = {.mode = S_IFREG | mode, .open = true};
    int result = node_make(request, folder, name, what, &made.st);
    if (result == 0)
        data_opened_new(request, made.st.st_ino, file);
    reply_entry(request, result, folder, &made, file);
}

void names_link(fuse_req_t request, fuse_ino_t node, fuse_ino_t folder, const char *name)
{
    struct view_entry made = {0};
    reply_entry(request, volume_link(volume_of(request), node, folder, name, &made.st), folder,
                &made, NULL);
}

void names_unlink(fuse_req_t request, fuse_ino_t folder, const char *name)
{
    reply_result(request, volume_unlink(volume_of(request), folder, name));
}

void names_rmdir(fuse_req_t request, fuse_ino_t folder, const char *name)
{
    reply_result(request, volume_rmdir(volume_of(request), folder, name));
}

void names_rename(fuse_req_t request, fuse_ino_t from_folder, const char *from,
                  fuse_ino_t to_folder, const char *to, unsigned flags)
{
    reply_result(request,
                 volume_rename(volume_of(request), from_folder, from, to_folder, to, flags));
}

void names_readlink(fuse_req_t request, fuse_ino_t node)
{
    AUTO_BUF struct buf target = {0};
    int result = inode_readlink(adapter_of(request), node, &target);
    if (!reply_if_failed(request, result))
        fuse_reply_readlink(request, buf_text(&target));
}
