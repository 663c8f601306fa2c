/*
 * Decides what goes to tape next, and when. The aims: long bursts, one file at a time, and files
 * in the order in which they were closed. For the drive thread, with the lock held, unless said.
 */
#pragma once

#include "fs/volume/state.h"

/* The node to write now, or 0. May lower *wake to when the answer will change by itself. */
uint64_t schedule_next(struct volume *volume, uint64_t *wake);

/* A member with this much of the node's data has gone out. */
void schedule_note_member(struct volume *volume, const struct node *node, uint64_t bytes);

/* On any thread: wakes the drive thread if there may be something for it to write. */
void schedule_poke(struct volume *volume);
