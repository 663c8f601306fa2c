/*
 * Talking to the daemon behind a mount, which holds the drive.
 *
 * A `path` is a mount point or a device that is mounted. For anything else these functions fail
 * with -ESRCH, and the caller goes on to open it as a device. They fail with -EACCES if the mount
 * is another user's, and with -ENOTCONN for a mount point whose daemon has died.
 */
#pragma once

#include <json-c/json.h>
#include <limits.h>

#include "fs/library/library.h"
#include "fs/volume/volume.h"
#include "tape/drive/route/route.h"

struct control_mount {
    char directory[PATH_MAX];
    char uuid[VOLUME_UUID_TEXT];
    char incomplete[VOLUME_REASON_SIZE]; /* as in struct volume_info, as is the next */
    char foreign_format[VOLUME_FORMAT_SIZE];
    char next[VOLUME_WORDS_SIZE]; /* likewise, if it is read-only */
    char changer[PATH_MAX];       /* if that is what is mounted; else empty */
};

/* Where the volume is mounted, and which it is. For a changer it fails, but fills that in. */
int control_find(const char *path, struct control_mount *mount) MUST_CHECK;

/* As drive_read_attributes(), on the daemon's drive. */
int control_read_attributes(const char *path, struct buf *list) MUST_CHECK;

/* As volume_order_stops(), on the daemon's volume. */
int control_order_stops(const char *path, struct route_stop *stops, size_t count) MUST_CHECK;

/*
 * Makes one request of those in control_server.h, and passes the daemon's notices on. `result`
 * may be NULL; the caller frees what it gets.
 */
int control_call(const char *path, const char *request, json_object **result) MUST_CHECK;

/* Waits, with a message, while a daemon that has been unmounted is still committing to `device`. */
void control_await(const char *device);

/*
 * control_await(), then drive_open(), saying where the device is mounted if it is. For CHANGER:NAME
 * it opens a drive of that library, with that cartridge in it.
 */
int control_open_drive(const char *device, struct drive **out) MUST_CHECK;
/* The same, but a label may lead to an earlier cartridge: see struct library_request. */
int control_open_drive_to_look(const char *device, struct drive **out) MUST_CHECK;

/* library_open(), with errors that say where a busy drive is mounted. `gave_up` may be NULL. */
int control_open_library(const char *changer, bool (*gave_up)(void), struct library **out)
    MUST_CHECK;
/* library_load() of `device`, which waits for a drive whose mount is ending. */
int control_load(struct library *library, const char *device, const struct library_request *request,
                 struct drive **out) MUST_CHECK;

enum { CONTROL_EJECT = 1 << 0, CONTROL_LAZY = 1 << 1, CONTROL_FORCE = 1 << 2 };

/*
 * Unmounts `path` and waits until the cartridge is safe. If anything was lost it fails, having
 * given notice of each file. With CONTROL_LAZY a busy mount is committed and detached. A mount that
 * holds data which it cannot save anywhere stays, unless CONTROL_FORCE is given.
 */
int control_unmount(const char *path, unsigned flags) MUST_CHECK;
