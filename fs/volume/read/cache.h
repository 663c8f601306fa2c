/* Blocks read from tape, and pieces checked from them. With the volume's lock held. */
#pragma once

#include <sys/queue.h>

#include "fs/tree/extent.h"

struct block {
    LIST_ENTRY(block) bucket;
    TAILQ_ENTRY(block) unpinned;
    uint64_t number;
    size_t capacity;
    size_t length; /* 0 if the drive gave no such block */
    bool unreadable;
    unsigned pins;
    char data[];
};

/* A piece that has passed its checksum. Its bytes never change, so reading them needs no lock. */
struct loaded {
    TAILQ_ENTRY(loaded) recent;
    struct piece piece;
    unsigned users; /* the cache is one */
    char *decoded;  /* or else it is read from its blocks, which it pins */
    size_t skip;    /* where it starts in the first */
    size_t block_count;
    struct block *blocks[];
};

struct cache *cache_new(size_t limit);
void cache_free(struct cache *cache);
size_t cache_limit(const struct cache *cache);
/* Drops all that nobody is using. */
void cache_clear(struct cache *cache);

/* Returns the block, pinned, or NULL. */
struct block *cache_pin(struct cache *cache, uint64_t number);
void cache_unpin(struct cache *cache, struct block *block);
/* Makes room for a block that the caller fills, then either frees or adds, which pins it. */
struct block *cache_new_block(struct cache *cache, size_t capacity);
void cache_add(struct cache *cache, struct block *block, uint64_t number);
/* Adds a copy of a block that has just been written. */
void cache_keep(struct cache *cache, uint64_t number, const void *data, size_t size);

/* Returns the piece, with the caller as a user, or NULL. */
struct loaded *cache_use(struct cache *cache, const struct piece *piece);
void cache_add_loaded(struct cache *cache, struct loaded *loaded);
void cache_release(struct cache *cache, struct loaded *loaded);
