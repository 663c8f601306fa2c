/* The top of the tree, as MAM wants it offered. */
#pragma once

#include "fs/volume/state.h"

/* With the lock held. Visits the whole tree, and shows files as a crash would leave them. */
void listing_make(struct volume *volume, struct mam_listing *listing);
