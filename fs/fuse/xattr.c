/* Extended attributes: the stored ones, ACLs, and the two that describe a file's place on tape. */
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>

#include "fs/fuse/acl.h"
#include "fs/fuse/operations.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

static bool xattr_is_computed(const char *name)
{
    return strcmp(name, VIEW_XATTR_HASH) == 0 || strcmp(name, VIEW_XATTR_POSITION) == 0;
}

static int xattr_compute(struct view *view, const struct view_file *file, const char *name,
                         struct buf *value)
{
    if (!S_ISREG(file->st.st_mode))
        return -ENODATA;
    if (strcmp(name, VIEW_XATTR_HASH) == 0) {
        uint8_t hash[FORMAT_HASH_SIZE];
        int result = view->hash(view, file, hash);
        if (result == 0)
            text_add_hex(value, hash, sizeof hash);
        return result;
    }
    struct view_extent first;
    if (view->next_extent(view, file, 0, &first) < 0 || first.block == TAPE_UNKNOWN)
        return -ENODATA;
    buf_printf(value, "%" PRIu64 " %" PRIu64 " %" PRIu64, first.record, first.block, first.byte);
    return 0;
}

/* A `size` of 0 asks how much there is. */
static void reply_sized(fuse_req_t request, int result, const struct buf *value, size_t size)
{
    if (result < 0)
        reply_result(request, result);
    else if (size == 0)
        fuse_reply_xattr(request, value->size);
    else if (value->size > size)
        reply_result(request, -ERANGE);
    else
        fuse_reply_buf(request, value->data, value->size);
}

void xattr_get(fuse_req_t request, fuse_ino_t node, const char *name, size_t size)
{
    AUTO_BUF struct buf value = {0};
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    const struct adapter *adapter = adapter_of(request);
    int result = inode_open(adapter, node, &file);
    if (xattr_is_computed(name))
        result = result < 0 ? -ENODATA : xattr_compute(adapter->view, &file, name, &value);
    else if (result == 0)
        result = adapter->view->getxattr(adapter->view, &file, name, &value);
    reply_sized(request, result, &value, size);
}

void xattr_list(fuse_req_t request, fuse_ino_t node, size_t size)
{
    AUTO_BUF struct buf stored = {0};
    AUTO_BUF struct buf shown = {0};
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    const struct adapter *adapter = adapter_of(request);
    int result = inode_open(adapter, node, &file);
    if (result == 0)
        result = adapter->view->listxattr(adapter->view, &file, &stored);
    for (const char *name = NULL; buf_next_string(&stored, &name);) {
        bool trusted = strncmp(name, XATTR_TRUSTED_PREFIX, XATTR_TRUSTED_PREFIX_LEN) == 0;
        if (!xattr_is_computed(name) && (!trusted || fuse_req_ctx(request)->uid == 0))
            buf_add_string(&shown, name);
    }
    reply_sized(request, result, &shown, size);
}

static bool caller_may_keep_setgid(fuse_req_t request, gid_t group)
{
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    if (caller->uid == 0 || caller->gid == group)
        return true;
    AUTO_FREE gid_t *groups = xcalloc(NGROUPS_MAX, sizeof *groups);
    int count = fuse_req_getgroups(request, NGROUPS_MAX, groups);
    for (int i = 0; i < count && i < NGROUPS_MAX; i++)
        if (groups[i] == group)
            return true;
    return false;
}

static int access_acl_set(fuse_req_t request, uint64_t node, const char *value, size_t size)
{
    struct stat st;
    int result = volume_stat(volume_of(request), node, &st);
    if (result < 0)
        return result;
    if (st.st_mode & S_ISGID && !caller_may_keep_setgid(request, st.st_gid))
        st.st_mode &= ~(mode_t)S_ISGID;
    return acl_set_access(volume_of(request), &st, value, size);
}

void xattr_set(fuse_req_t request, fuse_ino_t node, const char *name, const char *value,
               size_t size, int flags)
{
    if (xattr_is_computed(name))
        reply_result(request, -EPERM);
    else if (strcmp(name, XATTR_NAME_POSIX_ACL_ACCESS) == 0)
        reply_result(request, access_acl_set(request, node, value, size));
    else
        reply_result(request, volume_setxattr(volume_of(request), node, name, value, size, flags));
}

void xattr_remove(fuse_req_t request, fuse_ino_t node, const char *name)
{
    int result =
        xattr_is_computed(name) ? -EPERM : volume_removexattr(volume_of(request), node, name);
    bool acl = strcmp(name, XATTR_NAME_POSIX_ACL_ACCESS) == 0 ||
               strcmp(name, XATTR_NAME_POSIX_ACL_DEFAULT) == 0;
    reply_result(request, acl && result == -ENODATA ? 0 : result);
}
