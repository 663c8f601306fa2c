/*
 * Decides whether a volume that has just been read may lack something that it once held: by what
 * the replay could not read, and by what MAM and the host know was written. For whoever opens it.
 */
#pragma once

#include "fs/volume/load/tail_replay.h"

struct doubt {
    char reason[VOLUME_REASON_SIZE]; /* empty if there is none */
    bool tape_is_short;              /* what is missing may still lie beyond the end of data */
};

/* Also keeps the numbers of generations that are missing from being used again. */
struct doubt doubt_assess(struct volume *volume, const struct tail *tail);

/* The same for a record-for-record copy that has just been written. */
struct doubt doubt_of_copy(const struct volume *copy, struct volume *original);

/* Whether MAM or the host knows of anything written to this volume after its first index. */
bool doubt_knows_of_use(const struct volume *volume);
