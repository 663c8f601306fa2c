/* Opens what a user names as DEVICE. This is the one place that chooses SG_IO or the emulator. */
#pragma once

#include "tape/base/buf.h"
#include "tape/drive/drive.h"
#include "tape/scsi/transport.h"

/*
 * Opens an sg or st node, a link to one, a cartridge image or an emulated library's drive, for this
 * process alone, with tracing if MAMFS_TRACE is set. Creates nothing. Fails with -EBUSY if another
 * process has it.
 */
int transport_open(const char *path, struct transport **out) MUST_CHECK;
/* The same, and then drive_attach(). */
int drive_open(const char *path, struct drive **out) MUST_CHECK;

/* Whether it is a changer's sg or sch node, or an emulated library's folder. Sends no command. */
bool device_is_changer(const char *path);
/* Opens such a changer, which other processes may have open too. It is traced as a drive is. */
int changer_transport_open(const char *path, struct transport **out) MUST_CHECK;
/*
 * Appends the path of each drive that may belong to the changer, with its NUL: the sg node of every
 * tape drive on the host, or the nodes in an emulated library's folder. Opens none of them.
 */
int device_list_drives(const char *changer, struct buf *paths) MUST_CHECK;
/* The serial of one of those, if it can be had without opening the drive, which may be in use. */
bool device_drive_serial(const char *path, char *serial, size_t size);
