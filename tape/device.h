/* Opens what a user names as DEVICE. This is the one place that chooses SG_IO or the emulator. */
#pragma once

#include "tape/drive/drive.h"
#include "tape/scsi/transport.h"

/*
 * Opens an sg or st node, a link to one, or a cartridge image, for this process alone, with
 * tracing if MAMFS_TRACE is set. Creates nothing. Fails with -EBUSY if another process has it.
 */
int transport_open(const char *path, struct transport **out) MUST_CHECK;
/* The same, and then drive_attach(). */
int drive_open(const char *path, struct drive **out) MUST_CHECK;
