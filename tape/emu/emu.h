/*
 * The emulator: a SCSI tape drive with one cartridge, kept in an image file, and a library, which
 * is a folder of such images.
 *
 * Only tape/device.c, tests and the commands that make or set up an emulator may include this.
 */
#pragma once

#include "tape/base/buf.h"
#include "tape/scsi/transport.h"

/*
 * Creates an image that holds a blank cartridge of `model`, loaded. A capacity of 0 means the
 * model's own. Fails with -EEXIST if `path` exists, or with -EINVAL for a model or capacity that
 * cannot be; a failure leaves no file.
 */
int emu_create(const char *path, const char *model, uint64_t capacity) MUST_CHECK;

/*
 * Opens an image, or the node of a library's drive. Fails with -EBUSY if it is in use, and with
 * -EMEDIUMTYPE if the file is neither.
 */
int emu_open(const char *path, struct transport **out) MUST_CHECK;

enum { EMU_SLOTS_MAX = 9999, EMU_DRIVES_MAX = 32 };

/*
 * Creates a library with a blank cartridge in each slot, in a folder that is new or empty. The
 * model and the capacity are as for emu_create(). Fails with -ENOTEMPTY, or with -EINVAL for a
 * library that cannot be; a failure leaves nothing.
 */
int emu_library_create(const char *folder, const char *model, uint64_t capacity, unsigned slots,
                       unsigned drives) MUST_CHECK;

/* Whether the folder has a library's state file, be it sound or not. */
bool emu_is_library(const char *folder);
/* Whether the file is the node of a library's drive. */
bool emu_is_node(const char *path);
/* Opens a library's changer, which any number of processes and threads may do at once. */
int emu_changer_open(const char *folder, struct transport **out) MUST_CHECK;
/* Appends the path of each of its drives' nodes, with its NUL. */
int emu_library_list_drives(const char *folder, struct buf *paths) MUST_CHECK;
/* The serial of the drive behind such a node, as the kernel would know it. Opens nothing. */
bool emu_drive_serial(const char *path, char *serial, size_t size);
