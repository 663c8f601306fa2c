/* Keeps the cartridge's memory in step with the tape. For the drive thread. */
#pragma once

#include "fs/volume/state.h"

/* With the lock held: the top of the tree, with files as a crash would leave them. */
void mam_update_list(struct volume *volume, struct mam_listing *listing);

/* Without the lock: writes MAM for the newest index, the last record. False if it cannot. */
bool mam_update_with(struct volume *volume, const struct mam_listing *listing, bool in_use);
/* The same with the tree as it is now, and not in use. */
bool mam_update(struct volume *volume);
