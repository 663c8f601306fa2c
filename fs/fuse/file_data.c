/*
 * Opening, reading and writing files.
 *
 * The page cache costs a copy and splits writes, so a handle goes round it (direct_io) unless
 * that would break mmap or turn many small reads into as many requests.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/xattr.h>
#include <unistd.h>

#include "fs/fuse/loop.h"
#include "fs/fuse/operations.h"
#include "fs/fuse/protocol.h"
#include "fs/view/extent_query.h"
#include "tape/base/bytes.h"

/* A file this large is mostly read once, and would only push all else out of the page cache. */
#define HUGE_FILE (64 * MIB)

enum handle { HANDLE_READER, HANDLE_CACHED_WRITER, HANDLE_DIRECT_WRITER };

/* The kernel drops the file's pages at an open without keep_cache. */
static void writer_start(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file,
                         enum handle handle)
{
    file->fh = handle;
    file->direct_io = handle == HANDLE_DIRECT_WRITER;
    file->keep_cache = !file->direct_io;
    writers_add(&adapter_of(request)->writers, node, fuse_req_ctx(request)->pid,
                file->direct_io ? 0 : WRITER_CACHED);
}

/* Only a handle that can read can be mapped. */
static bool file_is_write_only(const struct fuse_file_info *file)
{
    return (file->flags & O_ACCMODE) == O_WRONLY;
}

/* mkstemp(), which rsync uses, opens for reading too but will only write. */
void data_opened_new(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    bool direct = file_is_write_only(file) || protocol_maps_direct_files();
    writer_start(request, node, file, direct ? HANDLE_DIRECT_WRITER : HANDLE_CACHED_WRITER);
    adapter_of(request)->open_files++;
}

void data_close(struct adapter *adapter, fuse_ino_t node, const struct fuse_file_info *file)
{
    adapter->open_files--;
    if (file->fh == HANDLE_READER)
        return;
    writers_remove(&adapter->writers, node);
    volume_close_writer(adapter->volume, node);
}

/*
 * An open does not say how large the reads will be. GNU tar's are too small to make a request of
 * each, and its flags tell it from cp, dd, cat and rsync.
 */
static bool reader_goes_direct(const struct stat *st, int flags)
{
    return protocol_maps_direct_files() && !(flags & O_NONBLOCK) &&
           (uint64_t)st->st_size >= HUGE_FILE;
}

void data_open(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    struct adapter *adapter = adapter_of(request);
    AUTO_VIEW_FILE struct view_file trial = VIEW_FILE_CLOSED;
    bool reading = (file->flags & O_ACCMODE) == O_RDONLY;
    int result = reading           ? inode_open(adapter, node, &trial)
                 : adapter->volume ? volume_open_writer(adapter->volume, node)
                                   : -EROFS;
    if (reply_if_failed(request, result))
        return;
    if (reading) {
        file->fh = HANDLE_READER;
        file->direct_io = reader_goes_direct(&trial.st, file->flags);
        file->keep_cache = true;
        file->noflush = true;
    } else {
        writer_start(request, node, file,
                     file_is_write_only(file) ? HANDLE_DIRECT_WRITER : HANDLE_CACHED_WRITER);
    }
    adapter->open_files++;
    if (fuse_reply_open(request, file) != 0)
        data_close(adapter, node, file);
}

/* Returns 0 whatever happens, since the request has had its reply. */
static int reply_parts(void *context, const struct iovec *parts, size_t count)
{
    if (count < IOV_MAX) {
        fuse_reply_iov(context, parts, (int)count);
        return 0;
    }
    AUTO_BUF struct buf whole = {0};
    for (size_t i = 0; i < count; i++)
        buf_add(&whole, parts[i].iov_base, parts[i].iov_len);
    fuse_reply_buf(context, whole.data, whole.size);
    return 0;
}

void data_read(fuse_req_t request, fuse_ino_t node, size_t size, off_t offset,
               struct fuse_file_info *file)
{
    (void)file;
    struct adapter *adapter = adapter_of(request);
    writers_mark(&adapter->writers, node, WRITER_CACHED, 0);
    AUTO_VIEW_FILE struct view_file open = VIEW_FILE_CLOSED;
    int result = inode_open(adapter, node, &open);
    if (result == 0)
        result =
            adapter->view->read(adapter->view, &open, (uint64_t)offset, size, reply_parts, request);
    if (result < 0)
        reply_result(request, result);
}

/* Has the kernel write out and drop its pages in a range; a `size` of 0 means to the end. */
static void pages_drop(struct adapter *adapter, fuse_ino_t node, off_t offset, size_t size)
{
    loop_will_wait(); /* it may need requests of its own answered first */
    fuse_lowlevel_notify_inval_inode(adapter->session, node, offset, (off_t)size);
}

void data_collect_mapped(struct adapter *adapter, fuse_ino_t node)
{
    if (writers_mark(&adapter->writers, node, 0, 0) & WRITER_CACHED)
        pages_drop(adapter, node, 0, 0);
}

/* What the kernel does before a cached write, and leaves to us before a direct one. */
static int privileges_drop(struct adapter *adapter, fuse_ino_t node)
{
    static const off_t attributes_only = -1;
    int result = volume_removexattr(adapter->volume, node, XATTR_NAME_CAPS);
    if (result < 0 && result != -ENODATA)
        return result;
    if (!protocol_write_drops_setid())
        return 0;

    struct stat st;
    result = volume_stat(adapter->volume, node, &st);
    if (result < 0)
        return result;
    mode_t dropped = st.st_mode & (st.st_mode & S_IXGRP ? S_ISUID | S_ISGID : S_ISUID);
    if (dropped == 0)
        return 0;
    st.st_mode &= ~dropped;
    result = volume_setattr(adapter->volume, node, VOLUME_SET_MODE, &st);
    fuse_lowlevel_notify_inval_inode(adapter->session, node, attributes_only, 0);
    return result;
}

void data_write(fuse_req_t request, fuse_ino_t node, const char *data, size_t size, off_t offset,
                struct fuse_file_info *file)
{
    struct adapter *adapter = adapter_of(request);
    bool direct = file->fh == HANDLE_DIRECT_WRITER && !file->writepage;
    int result = file->writepage ? 0 : privileges_drop(adapter, node);
    if (result == 0)
        result = volume_write(adapter->volume, node, data, size, (uint64_t)offset);
    if (result == 0 && !file->writepage) {
        unsigned marks = writers_mark(&adapter->writers, node, 0, WRITER_CLOSED);
        if (direct && marks & WRITER_CACHED)
            pages_drop(adapter, node, offset, size);
        /* The kernel follows only cached writes with an fsync. O_SYNC includes this bit. */
        if (direct && file->flags & O_DSYNC)
            result = volume_fsync(adapter->volume, node);
    }
    if (!reply_if_failed(request, result))
        fuse_reply_write(request, size);
}

/*
 * Every close() sends this, a forked child's too, so the file may be far from whole. The release
 * says when it is, and is queued ahead of whatever the program does next.
 */
void data_flush(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    if (file->fh != HANDLE_READER)
        writers_note_close(&adapter_of(request)->writers, node, fuse_req_ctx(request)->pid);
    reply_result(request, 0);
}

void data_release(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    data_close(adapter_of(request), node, file);
    reply_result(request, 0);
}

void data_fsync(fuse_req_t request, fuse_ino_t node, int data_only, struct fuse_file_info *file)
{
    (void)data_only, (void)file;
    reply_result(request, volume_fsync(volume_of(request), node));
}

static int space_allocate(struct volume *volume, uint64_t node, int mode, off_t end, off_t length)
{
    if (mode & ~FALLOC_FL_KEEP_SIZE)
        return -EOPNOTSUPP;
    int result = volume_expect(volume, node, (uint64_t)length);
    if (result < 0)
        return result;
    struct stat st;
    result = volume_stat(volume, node, &st);
    if (result < 0 || mode & FALLOC_FL_KEEP_SIZE || end <= st.st_size)
        return result;
    st.st_size = end;
    st.st_mtim.tv_nsec = UTIME_NOW;
    return volume_setattr(volume, node, VOLUME_SET_SIZE | VOLUME_SET_MTIME, &st);
}

void data_fallocate(fuse_req_t request, fuse_ino_t node, int mode, off_t offset, off_t length,
                    struct fuse_file_info *file)
{
    (void)file;
    reply_result(request, space_allocate(volume_of(request), node, mode, offset + length, length));
}

/* The offset of the next data or hole, or a negative errno. */
static off_t offset_find(const struct adapter *adapter, fuse_ino_t node, off_t offset, int whence)
{
    struct view *view = adapter->view;
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    int result = inode_open(adapter, node, &file);
    if (result < 0)
        return result;
    if (offset < 0 || offset >= file.st.st_size)
        return -ENXIO;
    struct view_extent extent;
    uint64_t at = (uint64_t)offset;
    while ((result = view->next_extent(view, &file, at, &extent)) == 0) {
        if (whence == SEEK_DATA)
            return (off_t)extent.offset;
        if (extent.offset > at)
            break;
        at += extent.length;
    }
    if (result < 0 && (result != -ENXIO || whence == SEEK_DATA))
        return result;
    return (off_t)at;
}

void data_lseek(fuse_req_t request, fuse_ino_t node, off_t offset, int whence,
                struct fuse_file_info *file)
{
    (void)file;
    struct adapter *adapter = adapter_of(request);
    data_collect_mapped(adapter, node); /* a mapping may have filled a hole */
    off_t found = offset_find(adapter, node, offset, whence);
    if (found < 0)
        reply_result(request, (int)found);
    else
        fuse_reply_lseek(request, found);
}

void data_ioctl(fuse_req_t request, fuse_ino_t node, unsigned command, void *argument,
                struct fuse_file_info *file, unsigned flags, const void *in, size_t in_size,
                size_t out_size)
{
    (void)argument, (void)file, (void)flags;
    struct adapter *adapter = adapter_of(request);
    struct extent_query query;
    if (command != EXTENT_QUERY || in_size != sizeof query || out_size != sizeof query) {
        reply_result(request, -ENOTTY);
        return;
    }
    memcpy(&query, in, sizeof query);
    data_collect_mapped(adapter, node); /* as for a hole */
    AUTO_VIEW_FILE struct view_file open = VIEW_FILE_CLOSED;
    struct view_extent found = {0};
    int result = inode_open(adapter, node, &open);
    if (result == 0)
        result = adapter->view->next_extent(adapter->view, &open, query.offset, &found);
    if (reply_if_failed(request, result))
        return;
    query = (struct extent_query){found.offset, found.length, found.record,
                                  found.block,  found.byte,   found.last_block};
    fuse_reply_ioctl(request, 0, &query, sizeof query);
}
