/* The table of operations, and those that concern the whole mount or a node's attributes. */
#include <limits.h>

#include "fs/fuse/acl.h"
#include "fs/fuse/operations.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

enum {
    STATFS_UNIT = 4096,
    TYPICAL_PATH_LENGTH = 64,
    /* Releases are sent in the background, and no limit may hold them behind later requests. */
    BACKGROUND_REQUESTS = UINT16_MAX,
};

struct adapter *adapter_new(struct volume *volume, const struct adapter_options *options)
{
    struct adapter *adapter = xmalloc(sizeof *adapter);
    *adapter = (struct adapter){.volume = volume, .options = *options, .writers = WRITERS_EMPTY};
    return adapter;
}

void adapter_attach(struct adapter *adapter, struct fuse_session *session)
{
    adapter->session = session;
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
    free(adapter);
}

struct fuse_entry_param adapter_entry(const struct adapter *adapter, const struct stat *st)
{
    struct fuse_entry_param entry = {.ino = st->st_ino,
                                     .attr = *st,
                                     .attr_timeout = CACHE_SECONDS,
                                     .entry_timeout = CACHE_SECONDS};
    if (adapter->options.uid != ADAPTER_AS_STORED)
        entry.attr.st_uid = adapter->options.uid;
    if (adapter->options.gid != ADAPTER_AS_STORED)
        entry.attr.st_gid = adapter->options.gid;
    /* cp and others size their buffers by this. */
    entry.attr.st_blksize = S_ISREG(st->st_mode) ? REQUEST_SIZE : STATFS_UNIT;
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
    adapter->folders_need_no_open = connection->capable & FUSE_CAP_NO_OPENDIR_SUPPORT;
    connection->want =
        connection->capable &
        (FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK | FUSE_CAP_READDIRPLUS | FUSE_CAP_PARALLEL_DIROPS |
         FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_EXPLICIT_INVAL_DATA);
    connection->max_write = REQUEST_SIZE;
    connection->max_background = BACKGROUND_REQUESTS;
}

static void mount_statfs(fuse_req_t request, fuse_ino_t node)
{
    (void)node;
    struct volume_info info;
    volume_info(volume_of(request), &info);
    struct statvfs st = {.f_bsize = STATFS_UNIT, .f_frsize = STATFS_UNIT, .f_namemax = NAME_MAX};
    /* All zeros is how a filesystem says that it does not know. */
    if (info.capacity != TAPE_UNKNOWN && info.free != TAPE_UNKNOWN) {
        st.f_blocks = info.capacity / STATFS_UNIT;
        st.f_bfree = minus_u64(info.capacity, info.used) / STATFS_UNIT;
        st.f_bavail = min_u64(info.free / STATFS_UNIT, st.f_bfree);
        st.f_ffree = st.f_favail = info.free / volume_cost(0, TYPICAL_PATH_LENGTH);
        st.f_files = st.f_ffree + info.files + info.folders + 1;
    }
    fuse_reply_statfs(request, &st);
}

static void reply_attributes(fuse_req_t request, int result, const struct stat *st)
{
    if (result < 0) {
        reply_result(request, result);
        return;
    }
    struct fuse_entry_param entry = adapter_entry(adapter_of(request), st);
    fuse_reply_attr(request, &entry.attr, entry.attr_timeout);
}

static void node_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)file;
    struct stat st;
    reply_attributes(request, volume_stat(volume_of(request), node, &st), &st);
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

const struct fuse_lowlevel_ops adapter_operations = {
    .init = mount_init,
    .statfs = mount_statfs,
    .getattr = node_getattr,
    .setattr = node_setattr,

    .lookup = names_lookup,
    .forget = names_forget,
    .mknod = names_mknod,
    .mkdir = names_mkdir,
    .symlink = names_symlink,
    .create = names_create,
    .link = names_link,
    .unlink = names_unlink,
    .rmdir = names_rmdir,
    .rename = names_rename,
    .readlink = names_readlink,

    .opendir = listing_open,
    .readdir = listing_read,
    .readdirplus = listing_read_plus,

    .open = data_open,
    .read = data_read,
    .write = data_write,
    .flush = data_flush,
    .release = data_release,
    .fsync = data_fsync,
    .fsyncdir = data_fsync,
    .fallocate = data_fallocate,
    .lseek = data_lseek,

    .getxattr = xattr_get,
    .setxattr = xattr_set,
    .listxattr = xattr_list,
    .removexattr = xattr_remove,
};
