/*
 * Turns blocks in the cache into bytes that may be trusted. A piece is checked as a whole, and its
 * blocks then carry its mark, so that each can be served, sent to disk or dropped by itself.
 * Of a bare piece, only the blocks' lengths can be checked. Without the volume's lock, unless said.
 */
#pragma once

#include "fs/volume/read/cache.h"
#include "fs/volume/state.h"

/* Some of a piece's own bytes, and where the piece lies. */
struct want {
    struct piece piece;
    size_t skip, length;
    struct record record;
    size_t block_size;
    uint64_t first, last; /* block numbers */
};

/* Of a record's blocks. With NULL, of most of the volume's. */
static inline size_t want_block_size(const struct volume *volume, const struct record *record)
{
    return record && record->block_size ? record->block_size : volume->label.block_size;
}

/* For people: "block 17", with the cartridge unless that is the first. */
struct block_words {
    char text[64];
};
struct block_words block_words(const struct volume *volume, uint64_t block);

/* With the lock held: fills in the rest from the piece. False if the tape has no such place. */
bool want_locate(const struct volume *volume, struct want *want) MUST_CHECK;
/* With or without it: the first of the piece's blocks that the cache lacks, or `last` + 1. */
uint64_t want_first_missing(const struct volume *volume, const struct want *want);

/* The blocks that hold what was wanted, pinned. Starts as {0}. */
struct loan {
    ARRAY(struct block *) blocks;
    size_t block_size;
    size_t skip, length; /* from the start of the first */
};

/* Lends the bytes if they have been checked already. */
bool loan_take(struct volume *volume, const struct want *want, struct loan *loan) MUST_CHECK;
/* With or without the lock: whether that would find them without any block of the tape. */
bool loan_needs_no_tape(const struct volume *volume, const struct want *want);
/* The lent bytes, a part for each block. The caller frees the array. */
struct iovec *loan_parts(const struct loan *loan);
/* Ends a loan. `served` is what a reader has had by it; or NULL. */
void loan_end(struct volume *volume, struct loan *loan, const struct want *served);

/* Where the blocks come from that the cache lacks, and how the check ended. */
struct supply {
    /* Gives the block pinned. If this is NULL, the check fails with -EAGAIN instead. */
    int (*fetch)(struct volume *volume, struct tape_addr addr, enum block_origin origin,
                 struct block **out);
    enum block_origin origin;
    uint64_t block; /* the last that it reached */
    bool unreadable;
};

/* Checks the whole piece, and lends the wanted bytes. Fails with -EIO, or as `fetch` does. */
int piece_check(struct volume *volume, const struct want *want, struct supply *supply,
                struct loan *loan) MUST_CHECK;

/* Keeps the first `size` bytes of a piece that is being written, or more. */
void piece_keep_written(struct volume *volume, const struct piece *piece, const char *data,
                        size_t size);
