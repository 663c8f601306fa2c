/* Brings the tree up to date with the records that follow its index. For whoever is opening it. */
#pragma once

#include "fs/volume/state.h"

struct tail {
    struct tape_addr end;
    uint64_t members; /* of this volume, whole or not */
    uint64_t changes; /* that were applied */
    bool missed;      /* some may have been lost to damage */
    bool unread;      /* to unreadable blocks, which a clean drive might read */
    bool newer;       /* some are in a newer format */
    /* Why the end of data was not reached; else empty. */
    char stopped[ERROR_TEXT_SIZE];
    struct mam_index last_index; /* the last whole one; generation 0 if none */
};

/* Reads from the start of a record to the end of data. Damage is no failure. */
int tail_replay(struct volume *volume, struct tape_addr from, struct tail *tail) MUST_CHECK;
