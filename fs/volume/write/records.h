/*
 * Packs members into records through the appender, and tells the other parts what has gone out.
 * For the drive thread, without the lock, unless said. A failure to write is final: see
 * state_fail().
 */
#pragma once

#include "fs/volume/state.h"
#include "fs/volume/write/appender.h"

/* As appender_prepare(), having brought the newest cartridge back if need be. */
int records_prepare(struct volume *volume) MUST_CHECK;
/* The same, and ends the open record if it is long, or holds data and is not `owner`'s. */
int records_choose(struct volume *volume, uint64_t owner) MUST_CHECK;

/* With the lock held: the open record will be `more` bytes longer, before its trailer. */
void records_note_length(struct volume *volume, uint64_t more);
/* Adds a member's headers, data and padding to the open record, or opens one. */
int records_add_member(struct volume *volume, const struct buf *headers, const void *data,
                       size_t size) MUST_CHECK;
/* As appender_add_object(), for a copy. */
int records_add_object(struct volume *volume, enum drive_met what, const void *data, size_t size)
    MUST_CHECK;

/* Closes the open record, if there is one, with a filemark that does not stop the tape. */
int records_end(struct volume *volume) MUST_CHECK;
/* The same, and returns once everything is on the medium. */
int records_flush(struct volume *volume) MUST_CHECK;
/* Leaves the end of the tape, safely, to read somewhere else. Fails as drive_seek() does. */
int records_leave_for(struct volume *volume, struct tape_addr addr) MUST_CHECK;

/* Asks the drive how much tape is left. */
void records_ask_space(struct volume *volume);
