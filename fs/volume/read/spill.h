/*
 * The cache's overflow: a ring of blocks in an unnamed file. Whatever goes wrong with the file,
 * the worst result is that a block is not found. With the cache's lock held, unless said.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

#include "tape/base/error.h"

/* Where a block lies in the file. Starts as {0}. */
struct spill_slot {
    TAILQ_ENTRY(spill_slot) ring;
    uint64_t lap, offset;
    uint64_t sum;
    uint32_t size; /* 0 unless it has a place */
    bool written;
};

/*
 * Takes at most `most` bytes, and a share of what is free. A NULL folder is TMPDIR or /var/tmp,
 * whichever is first on a disk. Returns NULL, with a notice, if no file can be made. No lock.
 */
struct spill *spill_open(const char *folder, uint64_t most, size_t most_slots);
/* Takes NULL. */
void spill_close(struct spill *spill);

uint64_t spill_size(const struct spill *spill);

/* The oldest slot, if it must be released before `size` more bytes can be placed; or NULL. */
struct spill_slot *spill_in_the_way(struct spill *spill, size_t size);
/* Gives the slot the next place in the ring. False if the file is too small for it. */
bool spill_place(struct spill *spill, struct spill_slot *slot, size_t size) MUST_CHECK;
/* Takes a slot with no place too. */
void spill_release(struct spill *spill, struct spill_slot *slot);
/* A write to this place has failed, so the ring ends before it from now on. */
void spill_shrink(struct spill *spill, const struct spill_slot *slot, int cause);

/* These three need no lock, and take a copy of a slot: its place may be given away meanwhile. */
int spill_write(const struct spill *spill, struct spill_slot *copy, const void *data) MUST_CHECK;
/* False unless the bytes are those that were written. */
bool spill_read(const struct spill *spill, const struct spill_slot *copy, void *data) MUST_CHECK;
/* Gives the place's room back to the disk. */
void spill_erase(const struct spill *spill, const struct spill_slot *copy);
