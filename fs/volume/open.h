/* The two halves of opening a volume, which formatting and copying share. */
#pragma once

#include "fs/volume/state.h"

enum open_occasion { OPEN_AS_FOUND, OPEN_NEW_COPY };

/* Builds the tree from the tape, and recovers if need be. A new copy gets an index of its own. */
int open_tree(struct volume *volume, enum open_occasion occasion) MUST_CHECK;

/* If `rc` is 0, starts the drive's thread and sets *out. Otherwise frees the volume. */
int open_conclude(struct volume *volume, int rc, struct volume **out) MUST_CHECK;
