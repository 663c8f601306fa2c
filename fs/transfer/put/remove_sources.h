/* Deletes the host's files once they are proven to be on tape, for `put --remove-source`. */
#pragma once

#include "fs/transfer/plan.h"
#include "fs/volume/volume.h"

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
