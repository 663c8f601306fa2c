/* Which files are not on the medium yet, so that a failure would take them. With the lock held. */
#pragma once

#include "fs/volume/state.h"

/* The node is lost unless the open record's next `more` bytes reach the medium. */
void flight_add(struct volume *volume, struct node *node, uint64_t more);
/* The blocks below `safe_blocks` are on the medium, and any others never will be. */
void flight_land(struct volume *volume, uint64_t safe_blocks);
