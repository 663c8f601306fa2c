/* The two halves of opening a volume, which formatting and copying share. */
#pragma once

#include "fs/volume/state.h"

/*
 * Builds the tree from the tape, and recovers if need be. `original` is NULL unless the tape has
 * just been written as a copy of it; the copy then gets an index of its own.
 */
int open_tree(struct volume *volume, struct volume *original) MUST_CHECK;

/* If `rc` is 0, starts the drive's thread and sets *out. Otherwise frees the volume. */
int open_conclude(struct volume *volume, int rc, struct volume **out) MUST_CHECK;
