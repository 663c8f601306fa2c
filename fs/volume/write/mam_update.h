/* Keeps the cartridge's memory in step with the tape. For the drive thread. */
#pragma once

#include "fs/volume/state.h"

/* With the lock held: the top of what lies on this cartridge, with files as a crash would leave
 * them. */
void mam_update_list(struct volume *volume, struct mam_listing *listing);

/* What comes after the newest index. */
enum mam_ending { MAM_TAPE_ENDS, MAM_TAIL_FOLLOWS };

/* Without the lock: writes MAM for the newest index. `listing` may be NULL. False if it cannot. */
bool mam_update_with(struct volume *volume, const struct mam_listing *listing,
                     enum mam_ending ending);
/* The same with the tree as it is now. */
bool mam_update(struct volume *volume, enum mam_ending ending);
