/* Finds out what a tape holds from its first record. */
#pragma once

#include "fs/format/label.h"

enum holding {
    HOLDS_VOLUME,
    HOLDS_NOTHING,
    HOLDS_TAR,
    HOLDS_LTFS,
    HOLDS_UNKNOWN,
    HOLDS_DAMAGED_LABEL,
    HOLDS_UNREADABLE,
};

/*
 * Returns an enum holding, and for HOLDS_VOLUME sets *label. Fails with -EPROTONOSUPPORT for a
 * newer format, and as drive_read() does for a wrong key or a drive that is gone. `first_block`
 * gets the bytes of that block, if it is one and can be read.
 */
int identify_tape(struct drive *drive, struct label *label, struct buf *first_block) MUST_CHECK;

/* Fails with -EBADMSG unless the tape has that index in its place, or as drive_read() does. */
int identify_index(struct drive *drive, const struct label *label, const struct mam_index *index)
    MUST_CHECK;

/* What a record is, going by its first block. One of ours is HOLDS_DAMAGED_LABEL. */
enum holding identify_block(const char *block, size_t size);

/* A checksum of what identify_tape() found first; 0 if that is nothing, or cannot be read. */
uint64_t identify_sum(int holding, const struct buf *first_block);

/* To follow "the tape holds". */
const char *identify_text(enum holding holding);
