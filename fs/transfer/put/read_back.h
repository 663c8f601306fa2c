/* Proves that an archived plan is on the tape: the work of `put --verify`. */
#pragma once

#include "fs/transfer/plan.h"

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
