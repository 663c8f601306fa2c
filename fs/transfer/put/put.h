/* What can be done with a plan whose target is a volume. The other headers here are private. */
#pragma once

#include "fs/transfer/plan.h"

/* archive.c */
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

/* read_back.c */
/*
 * Compares each item that was stored or skipped with its source, byte for byte and in tape order.
 * `volume` must be freshly opened, so that nothing comes from memory; `to` is as for archiving.
 *
 * An item that is the same, and unchanged since it was archived, becomes ITEM_VERIFIED, and its
 * `first` is then the name under which its data was compared. Any other gets a notice and counts
 * in plan.failures. Fails with -ECANCELED or VIEW_GONE.
 */
int read_back_plan(struct plan *plan, struct volume *volume, const char *to,
                   const struct volume_progress *progress) MUST_CHECK;

/* Counts all that has not been verified as still to do. Returns how many files that adds. */
uint64_t read_back_disown_rest(struct plan *plan);

/* remove_sources.c */
struct removal_options {
    const struct stat *key; /* the file with the cartridge's key, which is spared; or NULL */
    const struct volume_progress *progress;
};

/*
 * Removes each ITEM_VERIFIED file that is still the one that was archived, unchanged, and then the
 * folders that were chosen whole and are left empty. What stays gets a notice and counts in
 * plan.failures, but for the folders above it. Fails only with -ECANCELED.
 */
int removal_of_sources(struct plan *plan, const struct removal_options *options) MUST_CHECK;
