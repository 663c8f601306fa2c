/* How put, get, copy, verify and repair reach a cartridge, in a drive or mounted. */
#pragma once

#include "fs/daemon/control_client.h"
#include "fs/daemon/session.h"

/* session_open(), with a bar for any scan. A mount point is refused, in words. */
int cartridge_open(struct session *session, const char *device, struct session_options options)
    MUST_CHECK;

/* The same, but it also fails, saying why, if the volume is read-only or incomplete. */
int cartridge_open_for_writing(struct session *session, const char *device,
                               struct session_options options) MUST_CHECK;

/* A cartridge to read files from. */
struct cartridge {
    struct view *source;
    bool mounted;
    struct control_mount mount; /* if it is mounted */
    int verdict;                /* and then what closing it gives */
    struct session session;     /* otherwise */
};

/* Reads through the mount if `device` is one or has one, and opens it read-only if not. */
int cartridge_open_for_reading(struct cartridge *cartridge, const char *device,
                               struct session_options options) MUST_CHECK;
/* If the cartridge is not its volume's last, gives notice of that, and returns true. */
bool cartridge_tell_of_later(const struct cartridge *cartridge, const char *device);
/* Fails as session_close() does, for a mount too. */
int cartridge_close(struct cartridge *cartridge) MUST_CHECK;
