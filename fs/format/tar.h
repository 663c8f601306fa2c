/* Tar headers that GNU tar and bsdtar read without a warning, in any locale. */
#pragma once

#include <sys/types.h>
#include <time.h>

#include "fs/format/format.h"
#include "tape/base/buf.h"

enum { TAR_BLOCK = 512, TAR_TRAILER = 2 * TAR_BLOCK };

/* The name in a header that describes the next member. */
#define TAR_META_NAME "././@Header"

struct tar_entry {
    const char *path;
    const char *target; /* a symlink's; with a regular mode, the file that this is a link to */
    mode_t mode;        /* any type but a socket */
    uid_t uid;
    gid_t gid;
    dev_t rdev;
    struct timespec mtime;
    uint64_t size;
};

/*
 * Appends a member's headers, with room for a pax comment of `comment_size` bytes as the first
 * keyword. Returns the offset in `out` at which the caller must place that comment.
 */
size_t tar_add_headers(struct buf *out, const struct tar_entry *entry, size_t comment_size);

/*
 * If this tar block opens a pax comment, returns the offset of its value and sets its size, which
 * may run on into later blocks. Otherwise returns 0.
 */
size_t tar_find_comment(const char block[TAR_BLOCK], size_t *size);

/* Whether this is a tar header with a right checksum. */
bool tar_is_header(const char block[TAR_BLOCK]);
