/*
 * The files of a volume, by node number, which is also the inode number and is never reused.
 *
 * Errors are those of the matching system calls. Permissions, ACLs, umask and setgid folders are
 * the caller's business. A change fails with -EROFS on a read-only volume, with -ENOSPC when the
 * cartridge is full, and with -EIO once a write to tape has failed. Only reading, writing,
 * truncating and volume_fsync() wait for the tape, and other changes on a nearly full one. On a
 * volume that spans, any change may wait for the next cartridge, and fail with -ECANCELED.
 */
#pragma once

#include "fs/view/view.h"
#include "fs/volume/volume.h"

/* The volume as a view, which it must outlive. */
struct view *view_of_volume(struct volume *volume);
/* The same, with a top that holds only its root, under a name that must outlive it too. */
struct view *view_of_volume_in(struct volume *volume, const char *folder);
/* The same, with holes for all data that the volume does not hold in memory. */
struct view *view_of_held(struct volume *volume);

/* st_ino is the node number. */
int volume_stat(struct volume *volume, uint64_t node, struct stat *st) MUST_CHECK;
/* Also takes "." and "..". */
int volume_lookup(struct volume *volume, uint64_t folder, const char *name, struct stat *st)
    MUST_CHECK;
/* A path from the root, with or without a leading slash. Follows no symlink. */
int volume_resolve(struct volume *volume, const char *path, struct stat *st) MUST_CHECK;

/* A node with no name left lives on while it is held or open. */
int volume_hold(struct volume *volume, uint64_t node) MUST_CHECK;
void volume_forget(struct volume *volume, uint64_t node, uint64_t holds);

/*
 * Calls `each` for the entries after `cookie` (0 to start), in tape order and without "." and
 * "..", until it returns false. An entry's own cookie, above 2, resumes after it whatever has
 * changed since. `each` runs under the volume's lock and must not call the volume.
 */
int volume_list(struct volume *volume, uint64_t folder, uint64_t cookie, enum view_detail detail,
                view_entry_fn *each, void *context) MUST_CHECK;

struct volume_new {
    mode_t mode; /* type and permissions */
    uid_t uid;
    gid_t gid;
    dev_t rdev;         /* devices */
    const char *target; /* symlinks */
    bool open;          /* regular files: as if volume_open_writer() followed at once */
};

int volume_create(struct volume *volume, uint64_t folder, const char *name,
                  const struct volume_new *what, struct stat *st) MUST_CHECK;
int volume_link(struct volume *volume, uint64_t node, uint64_t folder, const char *name,
                struct stat *st) MUST_CHECK;
int volume_unlink(struct volume *volume, uint64_t folder, const char *name) MUST_CHECK;
int volume_rmdir(struct volume *volume, uint64_t folder, const char *name) MUST_CHECK;
/* `flags` as for renameat2(): RENAME_NOREPLACE or RENAME_EXCHANGE. */
int volume_rename(struct volume *volume, uint64_t from_folder, const char *from, uint64_t to_folder,
                  const char *to, unsigned flags) MUST_CHECK;
/* Appends the target to `target`. */
int volume_readlink(struct volume *volume, uint64_t node, struct buf *target) MUST_CHECK;

enum {
    VOLUME_SET_MODE = 1 << 0,
    VOLUME_SET_UID = 1 << 1,
    VOLUME_SET_GID = 1 << 2,
    VOLUME_SET_SIZE = 1 << 3,
    VOLUME_SET_ATIME = 1 << 4, /* the two times take UTIME_NOW */
    VOLUME_SET_MTIME = 1 << 5,
};

/* Takes `fields` from *st, then fills *st in. Reading never changes atime. */
int volume_setattr(struct volume *volume, uint64_t node, unsigned fields, struct stat *st)
    MUST_CHECK;

/* Names are stored as given, in any namespace. `flags`: XATTR_CREATE or XATTR_REPLACE. */
int volume_setxattr(struct volume *volume, uint64_t node, const char *name, const void *value,
                    size_t size, int flags) MUST_CHECK;
int volume_removexattr(struct volume *volume, uint64_t node, const char *name) MUST_CHECK;
/* These append to `out`: the value, or each name with its NUL. */
int volume_getxattr(struct volume *volume, uint64_t node, const char *name, struct buf *out)
    MUST_CHECK;
int volume_listxattr(struct volume *volume, uint64_t node, struct buf *out) MUST_CHECK;

/*
 * Writing. What is written to a file is a draft until its last writer closes it, or it is synced;
 * after a crash the file is as it was before the draft, and the draft is in lost+found.
 * Reading needs no open.
 */
int volume_open_writer(struct volume *volume, uint64_t node) MUST_CHECK;
/* Waits while the buffer is full. Writes all of it or nothing, unless the volume spans. */
int volume_write(struct volume *volume, uint64_t node, const void *data, size_t size,
                 uint64_t offset) MUST_CHECK;
/*
 * Checks that the tape has room for `size` more bytes now; it cannot be set aside. After -ENOSPC
 * the file takes no more data until it is closed, truncated, or asks again with success.
 */
int volume_expect(struct volume *volume, uint64_t node, uint64_t size) MUST_CHECK;
/*
 * A file with very long holes gets no checksum, unless its writer goes through each of them with
 * this before it writes at `end`, or sets the size to that. Returns whether to call it again.
 */
bool volume_hash_hole(struct volume *volume, uint64_t node, uint64_t end);
/* For a close whose release may never come: volume_finish() then takes the file as whole. */
int volume_flush(struct volume *volume, uint64_t node) MUST_CHECK;
void volume_close_writer(struct volume *volume, uint64_t node);
/* Returns once this node, all closed files and all names are on the medium. */
int volume_fsync(struct volume *volume, uint64_t node) MUST_CHECK;
/* Whether the node and all that was written to it would outlast a power cut. Never waits. */
bool volume_is_on_medium(struct volume *volume, uint64_t node);

/*
 * Reads up to `size` bytes, all checked against their checksums, and passes them to `sink` in one
 * call, which has no parts at the end of the file. Returns what `sink` does. Fails with -EIO,
 * without calling it, if any of them is damaged, with VIEW_ABSENT if any is on a cartridge that
 * cannot be had, and with -ECANCELED if the reader gives up.
 * `sink` may call another volume.
 */
int volume_read(struct volume *volume, uint64_t node, uint64_t offset, size_t size,
                view_sink_fn *sink, void *context) MUST_CHECK;

/*
 * Compares the file with the hashes that other software stated for it, reading what has not come
 * in order yet. Returns 1 if they agree, and 0 if it has none. Fails as volume_read() does.
 */
int volume_check_hashes(struct volume *volume, uint64_t node) MUST_CHECK;

/* The first extent that ends after `offset`, cut to start no sooner. -ENXIO if there is none. */
int volume_next_extent(struct volume *volume, uint64_t node, uint64_t offset,
                       struct view_extent *extent) MUST_CHECK;

/*
 * As route_plan(), on the volume's drive, to which it has their cartridge brought. Stops on several
 * cartridges are only put in the order of those.
 */
int volume_order_stops(struct volume *volume, struct route_stop *stops, size_t count) MUST_CHECK;
/* Drops all data that memory and the disk hold and the tape has too. */
void volume_forget_data(struct volume *volume);

/* The file's XXH128, as xxh128sum prints it. -ENODATA if its bytes never came in order. */
int volume_file_hash(struct volume *volume, uint64_t node, uint8_t hash[FORMAT_HASH_SIZE])
    MUST_CHECK;
