/* Restores a plan from a cartridge to a host folder, in one forward pass: the work of `get`. */
#pragma once

#include "fs/transfer/plan.h"

struct restore_options {
    const char *to; /* made if need be */
    bool overwrite;
    const struct volume_progress *progress;
};

/*
 * Carries on past what is damaged or in the way, which counts in plan.failures. Without
 * `overwrite`, a file that is there with the right type, size and time counts as restored.
 * Fails if `to` cannot be used or fills up, if the source is gone, or with -ECANCELED; every file
 * is then whole or absent.
 */
int restore_plan(struct plan *plan, const struct restore_options *options) MUST_CHECK;
