/*
 * Driving a tape by hand, as mt does. These need no drive_claim() and change none of the drive's
 * settings. The tape stays where they leave it.
 */
#pragma once

#include "tape/drive/drive.h"

enum drive_state {
    DRIVE_READY,
    DRIVE_EMPTY,
    DRIVE_UNLOADED, /* a cartridge is seated, but its tape is not threaded */
    DRIVE_BECOMING_READY,
    DRIVE_RESERVED, /* by another host */
    DRIVE_FAULTY,
};

/* Numbers are TAPE_UNKNOWN unless the drive is ready and gives them. */
struct drive_status {
    enum drive_state state;
    uint64_t block, record, partition;
    uint64_t block_size; /* 0 for variable */
    uint64_t density;
    bool cleaning; /* it is becoming ready only in that it holds a cleaning cartridge */
};

#define DRIVE_STATUS_UNKNOWN                                                                       \
    ((struct drive_status){DRIVE_FAULTY, TAPE_UNKNOWN, TAPE_UNKNOWN, TAPE_UNKNOWN, TAPE_UNKNOWN,   \
                           TAPE_UNKNOWN, false})

/* Moves nothing and waits for nothing. For DRIVE_FAULTY, error_text() says why. */
int manual_status(struct drive *drive, struct drive_status *status) MUST_CHECK;

int manual_load(struct drive *drive) MUST_CHECK;
int manual_retension(struct drive *drive) MUST_CHECK;
/* Undoes the lock, the reservation, the registrations and the key that killed programs left. */
int manual_unlock(struct drive *drive) MUST_CHECK;
int manual_eject(struct drive *drive) MUST_CHECK;
/* Rewinds, and has the drive refuse writes before the end of data. Only an empty one can undo it.
 */
int manual_append_only(struct drive *drive, bool on) MUST_CHECK;

/* These fail with -ENODATA if something stops the tape early, and say what. */
int manual_rewind(struct drive *drive) MUST_CHECK;
int manual_to_end(struct drive *drive) MUST_CHECK;
int manual_locate(struct drive *drive, uint64_t block) MUST_CHECK;

/* A negative count goes back. Either way, SCSI_COUNT_MOST is the limit. */
int manual_space_filemarks(struct drive *drive, int32_t count) MUST_CHECK;
int manual_space_blocks(struct drive *drive, int32_t count) MUST_CHECK;

enum { MANUAL_FORCE = 1 << 0, MANUAL_LONG = 1 << 1 };

/*
 * Both discard all that follows the position. If anything does, they fail with -EEXIST and leave
 * the tape where it was, unless `flags` has MANUAL_FORCE. MANUAL_LONG overwrites the rest of the
 * tape, where a short erase only marks the end of data. They fail with -ESTALE if the drive reports
 * a reset, until the tape has been positioned.
 */
int manual_write_filemarks(struct drive *drive, uint32_t count, unsigned flags) MUST_CHECK;
int manual_erase(struct drive *drive, unsigned flags) MUST_CHECK;
