/*
 * Moves the tape and fills the cache from it. For the drive thread, without the lock. Blocks and
 * records have their numbers in the volume, and a seek brings the cartridge that they are on.
 */
#pragma once

#include "fs/volume/read/piece_check.h"

/* The block that the drive would read next. TAPE_UNKNOWN also while it is set to write. */
uint64_t tape_read_head(const struct volume *volume);

/* For any thread: where a block of a record lies. */
struct tape_addr tape_read_addr(const struct record *record, uint64_t block);

/* With the lock held: the length of a block of file data, or 0 for any other object. */
size_t tape_read_length(const struct volume *volume, uint64_t number);

/* Has the drive learn where its wraps end. Fails as route_survey() does. */
int tape_read_survey(struct volume *volume) MUST_CHECK;

/* Goes to a block of a record that holds data. Fails as drive_seek() does. */
int tape_read_seek(struct volume *volume, const struct record *record, uint64_t block) MUST_CHECK;
/* Reads the next object, and keeps it if it is file data. False unless it is wise to go on so. */
bool tape_read_pass(struct volume *volume);

/*
 * Reads what the cache lacks of a piece, checks it and lends the wanted bytes. Fails with -EBADMSG
 * if the tape is to blame, as bring_for_reading() does, and otherwise with -EIO.
 */
int tape_read_piece(struct volume *volume, const struct want *want, struct loan *loan) MUST_CHECK;
/* The same for a piece that nobody has asked for yet, whose faults can wait until someone does. */
void tape_read_ahead(struct volume *volume, const struct want *want, enum block_origin origin);
