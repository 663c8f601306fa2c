/* What is not on the medium yet, so that a failure would take it. With the lock held. */
#pragma once

#include "fs/volume/state.h"

void flight_free(struct flight *flight);

/* The next member has this news of the node. */
void flight_board(struct volume *volume, struct node *node, enum news news);
/* That member ends with the open record's next `more` bytes. */
void flight_depart(struct volume *volume, uint64_t more);
/* This name is about to go. */
void flight_note_removal(struct volume *volume, const struct link *link);

/* All members are on the medium. */
void flight_land(struct volume *volume);
/* The same for all that a commit stated, when `removed` had this size. */
void flight_land_removals(struct flight *flight, size_t size);
/* The blocks below `safe_blocks` are on the medium, and the others never will be. */
void flight_crash(struct volume *volume, uint64_t safe_blocks);

/* Whether the node and its content are. Its attributes and names may be older there. */
bool flight_is_on_medium(const struct node *node);
