/*
 * Host files by descriptor, so that no path is ever too long and no symlink is followed unawares.
 *
 * Symlinks, devices and sockets can only be held by O_PATH descriptors, which most f...() calls
 * refuse. These take either kind. Failures return -errno and set no reason.
 */
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include "tape/base/buf.h"
#include "tape/base/error.h"

enum { HOST_FOLDER_FLAGS = O_PATH | O_DIRECTORY | O_CLOEXEC };

/* These append to `out`. A filesystem without xattrs has an empty list. */
int host_listxattr(int fd, struct buf *out) MUST_CHECK;
int host_getxattr(int fd, const char *name, struct buf *out) MUST_CHECK;
int host_readlink(int fd, struct buf *out) MUST_CHECK;

int host_setxattr(int fd, const char *name, const struct buf *value) MUST_CHECK;
int host_removexattr(int fd, const char *name) MUST_CHECK;
int host_chown(int fd, uid_t uid, gid_t gid) MUST_CHECK;
int host_chmod(int fd, mode_t mode) MUST_CHECK;
int host_set_times(int fd, struct timespec atime, struct timespec mtime) MUST_CHECK;

/* Opens a folder by a path of any length from `at`, following symlinks. Returns the descriptor. */
int host_open_folder(int at, const char *path) MUST_CHECK;

/* Opens for reading what that gave, as open(2) does. */
int host_reopen_folder(int fd) MUST_CHECK;
