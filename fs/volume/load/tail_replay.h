/* Brings the tree up to date with the records that follow its index. For whoever is opening it. */
#pragma once

#include "fs/volume/state.h"

struct tail {
    struct tape_addr end;
    uint64_t members; /* of this volume, whole or not */
    uint64_t changes; /* that were applied */
    uint64_t reach;   /* the block number that follows the last of those; or 0 */
    bool missed;      /* the tape has faults, or records that are not the volume's */
    uint64_t unread;  /* the first record in which an unreadable block may hide changes; or 0 */
    uint64_t garbled; /* the same for headers that were read, and are wrong */
    bool newer;       /* some are in a newer format */
    /* Why the end of data was not reached; else empty. */
    char stopped[ERROR_TEXT_SIZE];
    struct mam_index last_index; /* the last whole one; generation 0 if none */
};

/* Reads from the start of a record to the end of data. Damage is no failure. */
int tail_replay(struct volume *volume, struct tape_addr from, struct tail *tail) MUST_CHECK;
