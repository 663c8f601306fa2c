#include "fs/volume/read/cache.h"

#include <string.h>

#include "tape/base/heap.h"
#include "tape/base/memory.h"

/* However small the cache, a read that straddles two pieces must not push either out. */
enum { FEWEST_PIECES = 2, MOST_PIECES = 64 };
enum { CACHE_BUCKETS = 4096 };

struct cache {
    size_t limit, used;
    LIST_HEAD(, block) buckets[CACHE_BUCKETS];
    TAILQ_HEAD(, block) unpinned;           /* least recently used first */
    TAILQ_HEAD(loaded_list, loaded) pieces; /* most recently used first */
    size_t piece_count, piece_bytes;
};

struct cache *cache_new(size_t limit)
{
    struct cache *cache = xcalloc(1, sizeof *cache);
    cache->limit = limit;
    TAILQ_INIT(&cache->unpinned);
    TAILQ_INIT(&cache->pieces);
    return cache;
}

void cache_free(struct cache *cache)
{
    cache_clear(cache);
    free(cache);
}

size_t cache_limit(const struct cache *cache)
{
    return cache->limit;
}

static struct block *evict_block(struct cache *cache)
{
    struct block *block = TAILQ_FIRST(&cache->unpinned);
    TAILQ_REMOVE(&cache->unpinned, block, unpinned);
    LIST_REMOVE(block, bucket);
    cache->used -= block->capacity;
    return block;
}

static void evict_piece(struct cache *cache)
{
    struct loaded *loaded = TAILQ_LAST(&cache->pieces, loaded_list);
    TAILQ_REMOVE(&cache->pieces, loaded, recent);
    cache->piece_count--;
    cache->piece_bytes -= loaded->piece.raw;
    cache->used -= loaded->decoded ? loaded->piece.raw : 0;
    cache_release(cache, loaded);
}

void cache_clear(struct cache *cache)
{
    while (cache->piece_count)
        evict_piece(cache);
    while (!TAILQ_EMPTY(&cache->unpinned))
        free(evict_block(cache));
}

struct block *cache_pin(struct cache *cache, uint64_t number)
{
    struct block *block = LIST_FIRST(&cache->buckets[number % CACHE_BUCKETS]);
    while (block && block->number != number)
        block = LIST_NEXT(block, bucket);
    if (block && block->pins++ == 0)
        TAILQ_REMOVE(&cache->unpinned, block, unpinned);
    return block;
}

void cache_unpin(struct cache *cache, struct block *block)
{
    if (--block->pins == 0)
        TAILQ_INSERT_TAIL(&cache->unpinned, block, unpinned);
}

/* Evicts until `size` more bytes fit. Returns an evicted block of just that capacity, if any. */
static struct block *make_room(struct cache *cache, size_t size)
{
    struct block *reusable = NULL;
    while (cache->used + size > cache->limit) {
        if (!TAILQ_EMPTY(&cache->unpinned)) {
            struct block *block = evict_block(cache);
            if (block->capacity == size && !reusable)
                reusable = block;
            else
                free(block);
        } else if (cache->piece_count > FEWEST_PIECES) {
            evict_piece(cache);
        } else {
            break;
        }
    }
    return reusable;
}

struct block *cache_new_block(struct cache *cache, size_t capacity)
{
    struct block *block = make_room(cache, capacity);
    if (!block)
        block = xmalloc(sizeof *block + capacity);
    heap_filling(capacity);
    *block = (struct block){.capacity = capacity, .pins = 1};
    return block;
}

void cache_add(struct cache *cache, struct block *block, uint64_t number)
{
    block->number = number;
    LIST_INSERT_HEAD(&cache->buckets[number % CACHE_BUCKETS], block, bucket);
    cache->used += block->capacity;
}

void cache_keep(struct cache *cache, uint64_t number, const void *data, size_t size)
{
    struct block *block = cache_new_block(cache, size);
    memcpy(block->data, data, size);
    block->length = size;
    cache_add(cache, block, number);
    cache_unpin(cache, block);
}

struct loaded *cache_use(struct cache *cache, const struct piece *piece)
{
    struct loaded *loaded;
    TAILQ_FOREACH(loaded, &cache->pieces, recent) {
        if (piece_equal(&loaded->piece, piece)) {
            TAILQ_REMOVE(&cache->pieces, loaded, recent);
            TAILQ_INSERT_HEAD(&cache->pieces, loaded, recent);
            loaded->users++;
            break;
        }
    }
    return loaded;
}

void cache_add_loaded(struct cache *cache, struct loaded *loaded)
{
    loaded->users++;
    TAILQ_INSERT_HEAD(&cache->pieces, loaded, recent);
    cache->piece_count++;
    cache->piece_bytes += loaded->piece.raw;
    cache->used += loaded->decoded ? loaded->piece.raw : 0;
    while (cache->piece_count > MOST_PIECES ||
           (cache->piece_count > FEWEST_PIECES && cache->piece_bytes > cache->limit / 2))
        evict_piece(cache);
    free(make_room(cache, 0));
}

void cache_release(struct cache *cache, struct loaded *loaded)
{
    if (--loaded->users)
        return;
    for (size_t i = 0; i < loaded->block_count; i++)
        cache_unpin(cache, loaded->blocks[i]);
    free(loaded->decoded);
    free(loaded);
}
