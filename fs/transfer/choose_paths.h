/*
 * Fills a plan from the paths that the user gave, with all that is below them, in name order.
 *
 * What is missing or unreadable gets a notice and counts in plan.failures. These fail only with
 * -ECANCELED; `progress` hears of no bytes, and is only asked whether to go on.
 */
#pragma once

#include "fs/transfer/plan.h"

/* A host path, to be archived under its last name as `cp -a` would; "folder/." for its contents. */
int choose_operand(struct plan *plan, const char *path, const struct volume_progress *progress)
    MUST_CHECK;

/* A line of a list: a host path, to be archived under the whole of it, or what follows "/./". */
int choose_listed(struct plan *plan, const char *line, const struct volume_progress *progress)
    MUST_CHECK;

/*
 * A path on a cartridge, from its root; "/" is everything. If it is mounted, on `mount_point`,
 * the path may also start with that.
 */
int choose_stored(struct plan *plan, const char *path, const char *mount_point,
                  const struct volume_progress *progress) MUST_CHECK;
