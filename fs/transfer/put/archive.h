/* Archives a plan on a volume: the work of `put` and of `copy --compact`. */
#pragma once

#include "fs/transfer/plan.h"

struct archive_options {
    const char *to;            /* the folder on the volume, made if need be; NULL for the root */
    bool overwrite;            /* store even the files that seem to be there already */
    bool tape_order;           /* take files in the order of the source's tape, not the plan's */
    const struct stat *self;   /* the volume's own image, to be left out; or NULL */
    const struct ids *damaged; /* the nodes, sorted, that must not pass for stored; or NULL */
    const struct volume_progress *progress;
};

/*
 * Gives notice first if the files will not fit, and then of the files that it replaces. Skips what
 * is there already, and carries on past what cannot be read, which counts in plan.failures. Fails
 * with -ENOSPC when the cartridge is full, with -ECANCELED, or because writing failed; every file
 * is then whole or absent.
 */
int archive_plan(struct plan *plan, struct volume *volume, const struct archive_options *options)
    MUST_CHECK;

/* Whether the item was stored or skipped, or would have been skipped but for a stop. */
bool archive_holds(const struct item *item);

/* For when the volume could not commit: counts all that was stored as still to do. */
void archive_disown(struct plan *plan);

struct archive_remainder {
    uint64_t files, bytes; /* files include empty folders */
};

/*
 * Appends to `paths`, each with its NUL, what is not on the volume, in the form that makes
 * choose_listed() give it the same place from any working directory.
 */
int archive_remainder(const struct plan *plan, struct buf *paths, struct archive_remainder *left)
    MUST_CHECK;
