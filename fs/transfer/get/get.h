/* The ways to read files off a cartridge. The other headers here are private. */
#pragma once

#include "fs/transfer/plan.h"

/* restore.c */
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

/* check.c */
/* Reads every regular file of the plan, and calls `damage->file` for those that cannot be. */
int check_plan(struct plan *plan, const struct volume_progress *progress,
               struct volume_damage *damage) MUST_CHECK;

/* Calls `each` with the path of every file of the plan that was cut short. Returns how many. */
uint64_t check_cut_short(const struct plan *plan, void (*each)(void *context, const char *path),
                         void *context);

/* salvage.c */
/* The folders that it makes: for whole files, and for those with parts missing. */
#define SALVAGE_WHOLE "whole"
#define SALVAGE_PARTS "parts"

/* Whether there is anything to save. */
bool salvage_is_needed(struct volume *volume);

/* Starts as {0}. */
struct salvage {
    uint64_t whole, parts; /* how many paths are in each folder */
    struct buf gone;       /* paths that the drive took and lost, each with its NUL; to be freed */
};

/*
 * Fails unless all that is only in memory is now on the disk, below `folder`. It can be called
 * again, and then goes on where it failed.
 */
int salvage_files(struct volume *volume, const char *folder, struct salvage *saved) MUST_CHECK;
