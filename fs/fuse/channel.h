/* The connection to the kernel: checks that it can be made, mounts and unmounts. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#include "tape/base/error.h"

struct adapter;
struct fuse_session;

struct channel_options {
    const char *directory, *source, *subtype;
    const char *flags; /* mount options that libfuse knows, with commas between */
    bool allow_other;
};

/* Says what would keep this user from mounting there, as far as that can be told beforehand. */
int channel_check(const struct channel_options *options) MUST_CHECK;

/* Mounts and answers the kernel's greeting. Requests then wait for loop_run(). */
int channel_open(const struct channel_options *options, struct adapter *adapter,
                 struct fuse_session **out) MUST_CHECK;

/* Lets the kernel read ahead by a whole request, where the user may ask for that. */
void channel_widen_read_ahead(dev_t mount_id);

/* Its descriptor. That is connected until there has been an unmount, and no file is left open. */
int channel_fd(struct fuse_session *session);
bool channel_connected(int fd);

/*
 * Ends the connection and frees the session. While still connected, CHANNEL_UNMOUNT detaches
 * whatever is on the directory, so the caller must know that to be this mount.
 */
enum channel_end { CHANNEL_UNMOUNT, CHANNEL_ABANDON };
void channel_close(struct fuse_session *session, enum channel_end how);
