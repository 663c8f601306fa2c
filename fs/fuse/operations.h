/* What the adapter's files share: its state, the common replies, and the operations by subject. */
#pragma once

#include <sys/queue.h>

#include "fs/fuse/adapter.h"
#include "fs/fuse/lowlevel.h"
#include "fs/fuse/open_writers.h"

/* Every change to a volume comes through the kernel, so what it has cached stays true. */
#define CACHE_SECONDS 1e8
#define REQUEST_SIZE MIB

struct adapter {
    struct view *view;
    struct volume *volume; /* or NULL */
    struct adapter_options options;
    struct fuse_session *session;
    struct writers writers;
    _Atomic size_t open_files;
    _Atomic size_t unasked_for; /* files listed with attributes, less those that lookups paid for */
    bool folders_need_no_open;  /* the kernel can do without OPENDIR */

    /* For any other view. Only the loop's leader uses these, so they need no lock. */
    struct inode *root;
    void *inodes;
    LIST_HEAD(, open_folder) open_folders;
};

static inline struct adapter *adapter_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

static inline struct volume *volume_of(fuse_req_t request)
{
    return adapter_of(request)->volume;
}

/* Replies with success, or with the negative errno. A wait that was given up was interrupted. */
static inline void reply_result(fuse_req_t request, int result)
{
    fuse_reply_err(request, result == -ECANCELED ? EINTR : result < 0 ? -result : 0);
}

/* Replies only if `result` is a failure, and returns whether it is. */
static inline bool reply_if_failed(fuse_req_t request, int result)
{
    if (result < 0)
        reply_result(request, result);
    return result < 0;
}

/* operations.c */
/* The table for fuse_session_new(), whose user data is the adapter. */
struct fuse_lowlevel_ops adapter_operations(const struct adapter *adapter);
/* A node as the kernel is to see it. */
struct fuse_entry_param adapter_entry(const struct adapter *adapter, fuse_ino_t node,
                                      const struct stat *st);

/* inodes.c: the numbers by which the kernel knows the view's nodes. */
void inodes_begin(struct adapter *adapter);
void inodes_end(struct adapter *adapter);
/* Gives a number to an entry that the kernel is to be told of. inode_hold() must follow. */
fuse_ino_t inode_number(struct adapter *adapter, fuse_ino_t folder, const struct view_entry *entry);
int inode_hold(struct adapter *adapter, fuse_ino_t node) MUST_CHECK;
void inode_forget(struct adapter *adapter, fuse_ino_t node, uint64_t holds);
struct view_node inode_node(const struct adapter *adapter, fuse_ino_t node);
int inode_stat(const struct adapter *adapter, fuse_ino_t node, struct stat *st) MUST_CHECK;
/* Opens it for one request. */
int inode_open(const struct adapter *adapter, fuse_ino_t node, struct view_file *file) MUST_CHECK;
int inode_readlink(const struct adapter *adapter, fuse_ino_t node, struct buf *target) MUST_CHECK;

/* names.c */
void names_lookup(fuse_req_t request, fuse_ino_t folder, const char *name);
void names_forget(fuse_req_t request, fuse_ino_t node, uint64_t holds);
void names_mknod(fuse_req_t request, fuse_ino_t folder, const char *name, mode_t mode, dev_t rdev);
void names_mkdir(fuse_req_t request, fuse_ino_t folder, const char *name, mode_t mode);
void names_symlink(fuse_req_t request, const char *target, fuse_ino_t folder, const char *name);
void names_create(fuse_req_t request, fuse_ino_t folder, const char *name, mode_t mode,
                  struct fuse_file_info *file);
void names_link(fuse_req_t request, fuse_ino_t node, fuse_ino_t folder, const char *name);
void names_unlink(fuse_req_t request, fuse_ino_t folder, const char *name);
void names_rmdir(fuse_req_t request, fuse_ino_t folder, const char *name);
void names_rename(fuse_req_t request, fuse_ino_t from_folder, const char *from,
                  fuse_ino_t to_folder, const char *to, unsigned flags);
void names_readlink(fuse_req_t request, fuse_ino_t node);

/* readdir.c */
/* A program has looked up a file, so it wants attributes with its listings. */
void readdir_note_lookup(struct adapter *adapter);
void readdir_open(fuse_req_t request, fuse_ino_t folder, struct fuse_file_info *file);
void readdir_release(fuse_req_t request, fuse_ino_t folder, struct fuse_file_info *file);
/* Frees the folders that the kernel has left open. */
void readdir_release_all(struct adapter *adapter);
void readdir_plain(fuse_req_t request, fuse_ino_t folder, size_t size, off_t cookie,
                   struct fuse_file_info *file);
void readdir_plus(fuse_req_t request, fuse_ino_t folder, size_t size, off_t cookie,
                  struct fuse_file_info *file);

/* file_data.c */
void data_open(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void data_read(fuse_req_t request, fuse_ino_t node, size_t size, off_t offset,
               struct fuse_file_info *file);
void data_write(fuse_req_t request, fuse_ino_t node, const char *data, size_t size, off_t offset,
                struct fuse_file_info *file);
void data_flush(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void data_release(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void data_fsync(fuse_req_t request, fuse_ino_t node, int data_only, struct fuse_file_info *file);
void data_fallocate(fuse_req_t request, fuse_ino_t node, int mode, off_t offset, off_t length,
                    struct fuse_file_info *file);
void data_lseek(fuse_req_t request, fuse_ino_t node, off_t offset, int whence,
                struct fuse_file_info *file);
void data_ioctl(fuse_req_t request, fuse_ino_t node, unsigned command, void *argument,
                struct fuse_file_info *file, unsigned flags, const void *in, size_t in_size,
                size_t out_size);
/* Has the kernel send what programs have stored through mappings. Not during a truncation. */
void data_collect_mapped(struct adapter *adapter, fuse_ino_t node);
/* Sets up the handle of a file that volume_create() has opened, and undoes either kind of open. */
void data_opened_new(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void data_close(struct adapter *adapter, fuse_ino_t node, const struct fuse_file_info *file);

/* xattr.c */
void xattr_get(fuse_req_t request, fuse_ino_t node, const char *name, size_t size);
void xattr_set(fuse_req_t request, fuse_ino_t node, const char *name, const char *value,
               size_t size, int flags);
void xattr_list(fuse_req_t request, fuse_ino_t node, size_t size);
void xattr_remove(fuse_req_t request, fuse_ino_t node, const char *name);
