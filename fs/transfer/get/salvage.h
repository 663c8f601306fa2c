/* Saves to the host what a volume still holds of the files that a failed write kept from tape. */
#pragma once

#include "fs/volume/volume.h"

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
