/*
 * The join: closes a full cartridge, and continues on a blank one.
 *
 * As a rule, a change that does not fit waits, and all that was admitted before it goes to the
 * cartridge that it was admitted for. Early warning can also come sooner than the drive had said.
 * The volume is then *caught out*, and what is in the buffer stays there for the next cartridge.
 */
#pragma once

#include "fs/volume/state.h"

/* These need the lock held. */

/* Whether no member may be written until the volume has gone on. That is then set in motion. */
bool join_bars_writing(struct volume *volume);
/* Whether changes that nobody has been told to have failed wait for the next cartridge. */
bool join_is_owed(const struct volume *volume);
/* Asks for the next cartridge, and waits. Fails with -ECANCELED, or as state_check() does. */
int join_await(struct volume *volume) MUST_CHECK;

/* These are for the drive thread, without the lock. */

/* Does all of it. A failure is kept in the volume. */
void join_next(struct volume *volume);
/*
 * After a failure to write that has lost nothing: gives the cartridge up as it is, if the volume
 * may go on and the tape is at fault. Returns whether it has.
 */
bool join_abandon_home(struct volume *volume);
/* After any failure to write: if the tape had no more room, its chip tells the next mount so. */
void join_note_failure(struct volume *volume);
