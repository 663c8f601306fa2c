/* The table of operations, and those that concern the whole mount or a node's attributes. */
#include <limits.h>

#include "fs/fuse/acl.h"
#include "fs/fuse/operations.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

enum {
    STATFS_UNIT = 4096,
    /* Releases are sent in the background, and no limit may hold them behind later requests. */
    BACKGROUND_REQUESTS = UINT16_MAX,
};

struct adapter *adapter_new(struct view *view, struct volume *volume,
                            const struct adapter_options *options)
{
    struct adapter *adapter = xmalloc(sizeof *adapter);
    *adapter = (struct adapter){
        .view = view, .volume = volume, .options = *options, .writers = WRITERS_EMPTY};
    inodes_begin(adapter);
    return adapter;
}

bool adapter_has_open_files(const struct adapter *adapter)
{
    return adapter->open_files > 0;
}

void adapter_unmounted(struct adapter *adapter)
{
    writers_flush_closed(&adapter->writers, adapter->volume);
}

void adapter_free(struct adapter *adapter)
{
    writers_free(&adapter->writers);
    readdir_release_all(adapter);
    inodes_end(adapter);
    view_free(&adapter->view);
    free(adapter);
}

struct fuse_entry_param adapter_entry(const struct adapter *adapter, fuse_ino_t node,
                                      const struct stat *st)
{
    double seconds = adapter->volume ? CACHE_SECONDS : VIEW_FRESH_SECONDS;
    struct fuse_entry_param entry = {
        .ino = node, .attr = *st, .attr_timeout = seconds, .entry_timeout = seconds};
    if (adapter->options.uid != ADAPTER_AS_STORED)
        entry.attr.st_uid = adapter->options.uid;
    if (adapter->options.gid != ADAPTER_AS_STORED)
        entry.attr.st_gid = adapter->options.gid;
    /* cp and others size their buffers by this. */
    entry.attr.st_blksize =
        adapter->view->read && S_ISREG(st->st_mode) ? REQUEST_SIZE : STATFS_UNIT;
    return entry;
}

/*
 * Left out on purpose: reads that overtake each other, which would turn the tape back; the
 * write-back cache, which would hide ENOSPC from write(); and atomic O_TRUNC, with which the
 * kernel does not drop the setuid bit.
 */
static void mount_init(void *context, struct fuse_conn_info *connection)
{
    struct adapter *adapter = context;
    unsigned wanted =
        FUSE_CAP_READDIRPLUS | FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_EXPLICIT_INVAL_DATA;
    if (adapter->volume) {
        wanted |= FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK | FUSE_CAP_CACHE_SYMLINKS;
        adapter->folders_need_no_open = connection->capable & FUSE_CAP_NO_OPENDIR_SUPPORT;
    }
    connection->want = connection->capable & wanted;
    connection->max_write = REQUEST_SIZE;
    connection->max_background = BACKGROUND_REQUESTS;
}

static void mount_statfs(fuse_req_t request, fuse_ino_t node)
{
    (void)node;
    struct view *view = adapter_of(request)->view;
    struct statvfs st = {.f_bsize = STATFS_UNIT, .f_frsize = STATFS_UNIT, .f_namemax = NAME_MAX};
    if (view->statfs)
        view->statfs(view, &st);
    fuse_reply_statfs(request, &st);
}

static void reply_attributes(fuse_req_t request, int result, const struct stat *st)
{
    if (reply_if_failed(request, result))
        return;
    struct fuse_entry_param entry = adapter_entry(adapter_of(request), 0, st);
    fuse_reply_attr(request, &entry.attr, entry.attr_timeout);
}

static void node_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)file;
    struct stat st;
    reply_attributes(request, inode_stat(adapter_of(request), node, &st), &st);
}

static void node_setattr(fuse_req_t request, fuse_ino_t node, struct stat *st, int asked,
                         struct fuse_file_info *file)
{
    (void)file;
    static const struct {
        int asked;
        unsigned field;
    } meanings[] = {
        {FUSE_SET_ATTR_MODE, VOLUME_SET_MODE},
        {FUSE_SET_ATTR_UID, VOLUME_SET_UID},
        {FUSE_SET_ATTR_GID, VOLUME_SET_GID},
        {FUSE_SET_ATTR_SIZE, VOLUME_SET_SIZE | VOLUME_SET_MTIME},
        {FUSE_SET_ATTR_ATIME, VOLUME_SET_ATIME},
        {FUSE_SET_ATTR_MTIME, VOLUME_SET_MTIME},
    };
    unsigned fields = 0;
    for (size_t i = 0; i < COUNT_OF(meanings); i++)
        if (asked & meanings[i].asked)
            fields |= meanings[i].field;
    if (asked & FUSE_SET_ATTR_ATIME_NOW)
        st->st_atim.tv_nsec = UTIME_NOW;
    if (asked & FUSE_SET_ATTR_MTIME_NOW || !(asked & FUSE_SET_ATTR_MTIME))
        st->st_mtim.tv_nsec = UTIME_NOW;

    /* Earlier stores would otherwise arrive later, and bring a time of their own. */
    if (asked & FUSE_SET_ATTR_MTIME && !(asked & FUSE_SET_ATTR_SIZE))
        data_collect_mapped(adapter_of(request), node);

    struct volume *volume = volume_of(request);
    int result = fields & VOLUME_SET_MODE ? acl_follow_mode(volume, node, st->st_mode) : 0;
    if (result == 0)
        result = volume_setattr(volume, node, fields, st);
    reply_attributes(request, result, st);
}

/* What a mount cannot do is left out, so that the kernel learns not to ask. */
struct fuse_lowlevel_ops adapter_operations(const struct adapter *adapter)
{
    const bool changes = adapter->volume, data = adapter->view->read;
    return (struct fuse_lowlevel_ops){
        .statfs = mount_statfs,
        .getattr = node_getattr,
        .lookup = names_lookup,
        .forget = names_forget,
        .readlink = names_readlink,
        .opendir = readdir_open,
        .readdir = readdir_plain,
        .readdirplus = readdir_plus,
        .releasedir = readdir_release,
        .open = data_open,
        .release = data_release,

        .init = data ? mount_init : NULL,
        .read = data ? data_read : NULL,
        .lseek = data ? data_lseek : NULL,
        .ioctl = data ? data_ioctl : NULL,
        .getxattr = data ? xattr_get : NULL,
        .listxattr = data ? xattr_list : NULL,

        .setattr = changes ? node_setattr : NULL,
        .mknod = changes ? names_mknod : NULL,
        .mkdir = changes ? names_mkdir : NULL,
        .symlink = changes ? names_symlink : NULL,
        .create = changes ? names_create : NULL,
        .link = changes ? names_link : NULL,
        .unlink = changes ? names_unlink : NULL,
        .rmdir = changes ? names_rmdir : NULL,
        .rename = changes ? names_rename : NULL,
        .write = changes ? data_write : NULL,
        .flush = changes ? data_flush : NULL,
        .fsync = changes ? data_fsync : NULL,
        .fsyncdir = changes ? data_fsync : NULL,
        .fallocate = changes ? data_fallocate : NULL,
        .setxattr = changes ? xattr_set : NULL,
        .removexattr = changes ? xattr_remove : NULL,
    };
}
