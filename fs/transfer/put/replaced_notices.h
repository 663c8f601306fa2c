/*
 * Tells the user of files that archiving has replaced by different ones.
 *
 * A nightly job updates thousands, so only the first few are named, and the rest are counted.
 * A file that gives way to one that is no newer is seldom an update, and those have their own few.
 */
#pragma once

#include "fs/transfer/plan.h"

/* Starts as {volume, generation}. */
struct replaced {
    struct volume *volume;
    uint64_t generation; /* the one that keeps the old files */
    uint64_t updates, others;
};

/* Appends bytes that two nodes share only if they hold the same; none if that is unknown. */
void replaced_fingerprint(const struct replaced *replaced, uint64_t node, struct buf *out);

/* Notes that the item's node has taken the name of `old`, whose fingerprint was taken before. */
void replaced_note(struct replaced *replaced, const struct item *item, const struct stat *old,
                   const struct buf *old_fingerprint);

/* Says how many went unnamed. */
void replaced_sum_up(const struct replaced *replaced);
