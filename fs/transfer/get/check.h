/* Checks a plan by reading it, in one forward pass: the work of `verify` on a mount. */
#pragma once

#include "fs/transfer/plan.h"
#include "fs/volume/volume.h"

/* Reads every regular file of the plan, and calls `damage->file` for those that cannot be. */
int check_plan(struct plan *plan, const struct volume_progress *progress,
               struct volume_damage *damage) MUST_CHECK;

/* Calls `each` with the path of every file of the plan that was cut short. Returns how many. */
uint64_t check_cut_short(const struct plan *plan, void (*each)(void *context, const char *path),
                         void *context);
