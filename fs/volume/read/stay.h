/*
 * A reader that works on two cartridges by turns would have them changed for every request. So
 * before a cartridge leaves that has only just come back, what follows on it is read into the
 * cache.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { STAYS_REMEMBERED = 4 };

/* Starts as {0}. */
struct stay {
    uint64_t place;                    /* of the cartridge that was last read */
    uint64_t before[STAYS_REMEMBERED]; /* those before it, the latest first */
    uint64_t blocks;                   /* that are still to be read before it leaves */
};

/* That cartridge is being read. `worth` is how many blocks to read on it if it has come back. */
void stay_note_read(struct stay *stay, uint64_t place, uint64_t worth);
/* It has left for one that is not being read. */
void stay_note_leaving(struct stay *stay);
