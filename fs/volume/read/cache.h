/*
 * Blocks of data, kept in memory and then on disk. Any thread may call any function but the first
 * three. The cache has a lock of its own. Functions that are marked "may wait" can touch the disk,
 * and must be called without the volume's.
 */
#pragma once

#include <stdatomic.h>

#include "fs/volume/read/spill.h"

/* A block of tape is {its number, 0}. A piece's own bytes are {its mark, 1 + which part}. */
struct block_key {
    uint64_t place, part;
};

enum block_origin {
    BLOCK_ASKED,    /* a reader wants it */
    BLOCK_STREAMED, /* a reader is on its way to it, through a file that is larger than the cache */
    BLOCK_PASSED,   /* the tape went by it */
    BLOCK_WRITTEN,  /* it is on its way to the tape, and has never been read from there */
};

/* While it is pinned, its data is in memory and does not change, so reading that needs no lock. */
struct block {
    char *data;
    size_t capacity;
    size_t length; /* 0 if the drive gave no such block */
    bool unreadable;
    /* Marks of pieces that passed their checksums with this copy: [1] starts in it, [0] before. */
    _Atomic uint64_t checked[2];

    /* The cache's. */
    struct block_key key;
    enum block_origin origin;
    LIST_ENTRY(block) bucket;
    TAILQ_ENTRY(block) queue;
    struct spill_slot slot;
    uint64_t serial;
    size_t served;
    unsigned pins;
    bool listed;
};

/* `will_wait` is called before the disk is touched. It may be NULL. */
struct cache *cache_new(size_t limit, void (*will_wait)(void));
void cache_free(struct cache *cache);
/* Lets it overflow to a file, as for spill_open(). Once, and from one thread. May wait. */
void cache_open_disk(struct cache *cache, const char *folder, uint64_t most, size_t block_size);

size_t cache_limit(struct cache *cache);
/* Raises the limit to this, if it is lower. */
void cache_widen(struct cache *cache, size_t least);
/* How many bytes may be read now with a good chance that they are there when they are wanted. */
uint64_t cache_room(struct cache *cache);

bool cache_has(struct cache *cache, struct block_key key);
/* Returns the block, pinned, or NULL. May wait. */
struct block *cache_pin(struct cache *cache, struct block_key key);
/* Pins a block once more. */
struct block *cache_share(struct cache *cache, struct block *block);
/* Readers have had `served` more of its bytes. One that they have had whole is the first to go. */
void cache_unpin(struct cache *cache, struct block *block, size_t served);

/* Makes a pinned block for the caller to fill, and then to add or just to unpin. May wait. */
struct block *cache_new_block(struct cache *cache, size_t capacity, enum block_origin origin);
/* Puts it in the place of any other with that key. It stays pinned. */
void cache_add(struct cache *cache, struct block *block, struct block_key key);

/*
 * Reading that goes straight ahead puts nothing on disk. Around a seek, a block that is passed, a
 * read from the disk or a second reader, what nobody has had yet goes there. So does all of a
 * stretch that is favoured.
 */
void cache_note_disorder(struct cache *cache);
void cache_favour(struct cache *cache, uint64_t first_block, uint64_t end_block);

/* Those who have a block pinned keep it, but nobody else finds it. */
void cache_forget(struct cache *cache, struct block_key key);
void cache_forget_read(struct cache *cache);
void cache_forget_written(struct cache *cache);
