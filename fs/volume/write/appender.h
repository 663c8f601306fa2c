/*
 * The end of the tape: packs bytes into blocks and records, and sees to it that they go nowhere
 * else. For the drive thread, without the lock. Any failure here is final: see state_fail().
 */
#pragma once

#include "fs/volume/state.h"

/* Goes to the end of data and confirms it, if need be; ends a record that a crash left open. */
int append_prepare(struct volume *volume) MUST_CHECK;

/* Adds a member's headers, data and padding to the open record, or opens one. */
int append_member(struct volume *volume, const struct buf *headers, const void *data, size_t size)
    MUST_CHECK;
/* Closes the open record, if there is one, with a filemark that does not stop the tape. */
int append_end_record(struct volume *volume) MUST_CHECK;
/* The same, and returns once everything is on the medium. */
int append_flush(struct volume *volume) MUST_CHECK;

/* One block or filemark as it is, for a copy. No record may be open. */
int append_raw(struct volume *volume, enum drive_met what, const void *data, size_t size)
    MUST_CHECK;

/* Leaves the end of the tape, safely, to read somewhere else. Fails as drive_seek() does. */
int append_leave_for(struct volume *volume, struct tape_addr addr) MUST_CHECK;
/* Fails unless the cartridge in the drive is known to be this one still. Not final. */
int append_confirm_cartridge(struct volume *volume) MUST_CHECK;
