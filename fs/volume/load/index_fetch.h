/* Reads one generation, an index with its base, into the volume. For whoever is opening it. */
#pragma once

#include "fs/format/member_scan.h"
#include "fs/volume/state.h"

/* One index, and what was learnt in reading it. Starts as {0}. */
struct fetched {
    struct mam_index where; /* a checksum of 0 is one not known yet */
    struct buf data;
    struct heading heading;
    struct mam_index earlier; /* what to try if this one fails; generation 0 if unknown */
    struct tape_addr after;   /* the next record, or the end of data */
    bool is_last;             /* the data ends there */
};

void fetched_free(struct fetched *index);
#define AUTO_FETCHED __attribute__((cleanup(fetched_free)))

/*
 * These fail with -EBADMSG if the index is missing, damaged or nonsense, and change nothing then.
 * Any other failure is the drive's, or a newer format's, and no other index would do better.
 */

/* Reads the index whose note the scan has just met, and looks at what follows it. */
int fetch_here(struct volume *volume, struct scan *scan, const struct note *note,
               struct fetched *index) MUST_CHECK;
/* The same for the one at index->where. */
int fetch_from_tape(struct volume *volume, struct fetched *index) MUST_CHECK;
/* From the stash alone; `after` is left for the caller. */
int fetch_from_stash(struct volume *volume, struct fetched *index) MUST_CHECK;
/* From either, without looking at what follows. */
int fetch_base(struct volume *volume, struct fetched *base) MUST_CHECK;

/* Makes the index the volume's tree. `base` is empty, or was fetched early to save a seek. */
int fetch_adopt(struct volume *volume, struct fetched *index, struct fetched *base) MUST_CHECK;
