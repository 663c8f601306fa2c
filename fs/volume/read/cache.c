#include "fs/volume/read/cache.h"

#include "fs/volume/read/block_memory.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

enum { BUCKETS = 16384, MOST_ON_DISK = 4 * BUCKETS };
/*
 * Each of these has a quarter of the memory at most, when room is short: blocks that readers have
 * had, blocks that were written, and the entries of those on disk.
 */
enum { SHARE = 4 };

/* Reading that has gone out of order is taken to be so for this many blocks more. */
enum { DISORDER_LASTS = 1024 };

/* What a stream has had is of no more use, and it is faster the less memory it goes round. */
#define BEHIND_A_STREAM (4 * MIB)

/* Blocks in memory that are not pinned, least recently used first. */
struct queue {
    TAILQ_HEAD(, block) blocks;
    size_t bytes;
};

struct cache {
    pthread_mutex_t lock;
    void (*will_wait)(void);
    struct block_memory *memory;
    size_t limit, used;
    LIST_HEAD(, block) buckets[BUCKETS];
    struct queue fresh, spent, written;
    uint64_t serial; /* of the newest block */

    struct spill *spill;
    uint64_t disorder_until; /* a serial */
    uint64_t unwanted;       /* bytes put on disk since any came back, or were missed */
    uint64_t favoured_first, favoured_end;
};

struct cache *cache_new(size_t limit, void (*will_wait)(void))
{
    struct cache *cache = xcalloc(1, sizeof *cache);
    pthread_mutex_init(&cache->lock, NULL);
    cache->will_wait = will_wait;
    cache->memory = block_memory_new(limit);
    cache->limit = limit;
    TAILQ_INIT(&cache->fresh.blocks);
    TAILQ_INIT(&cache->spent.blocks);
    TAILQ_INIT(&cache->written.blocks);
    return cache;
}

void cache_free(struct cache *cache)
{
    cache_forget_read(cache);
    cache_forget_written(cache);
    spill_close(cache->spill);
    block_memory_free(cache->memory);
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

void cache_open_disk(struct cache *cache, const char *folder, uint64_t most, size_t block_size)
{
    size_t entries = min_u64(MOST_ON_DISK, cache_limit(cache) / SHARE / sizeof(struct block));
    struct spill *spill = spill_open(folder, min_u64(most, entries * block_size), entries);
    LOCK_SCOPE(&cache->lock);
    cache->spill = spill;
}

size_t cache_limit(struct cache *cache)
{
    LOCK_SCOPE(&cache->lock);
    return cache->limit;
}

void cache_widen(struct cache *cache, size_t least)
{
    LOCK_SCOPE(&cache->lock);
    cache->limit = max_u64(cache->limit, least);
}

/* Once a whole file's worth has gone unwanted, the disk is spared until the tape turns back. */
static bool disk_is_of_use(const struct cache *cache)
{
    return cache->spill && cache->unwanted < spill_size(cache->spill);
}

uint64_t cache_room(struct cache *cache)
{
    LOCK_SCOPE(&cache->lock);
    return cache->limit / 2 + (disk_is_of_use(cache) ? spill_size(cache->spill) : 0);
}

static size_t bucket_of(struct block_key key)
{
    return (key.place + key.part) % BUCKETS;
}

static struct block *find(const struct cache *cache, struct block_key key)
{
    struct block *block = LIST_FIRST(&cache->buckets[bucket_of(key)]);
    while (block && (block->key.place != key.place || block->key.part != key.part))
        block = LIST_NEXT(block, bucket);
    return block;
}

static bool is_spent(const struct block *block)
{
    return block->served >= block->length;
}

static struct queue *queue_of(struct cache *cache, const struct block *block)
{
    if (block->origin == BLOCK_WRITTEN)
        return &cache->written;
    return is_spent(block) ? &cache->spent : &cache->fresh;
}

static struct block *pin(struct cache *cache, struct block *block)
{
    if (block->pins++ == 0 && block->data) {
        struct queue *queue = queue_of(cache, block);
        TAILQ_REMOVE(&queue->blocks, block, queue);
        queue->bytes -= block->capacity;
    }
    return block;
}

/* Takes the memory from a block that only the caller has pinned. */
static char *take_data(struct cache *cache, struct block *block)
{
    char *data = block->data;
    cache->used -= data ? block->capacity : 0;
    block->data = NULL;
    return data;
}

/* Of a pinned block. */
static void unlist(struct cache *cache, struct block *block)
{
    if (block->listed)
        LIST_REMOVE(block, bucket);
    block->listed = false;
    spill_release(cache->spill, &block->slot);
}

static void unpin(struct cache *cache, struct block *block)
{
    if (--block->pins > 0)
        return;
    if (!block->data && !block->slot.written)
        unlist(cache, block);
    if (!block->listed) {
        block_memory_give(cache->memory, take_data(cache, block));
        cache->used -= sizeof *block;
        free(block);
    } else if (block->data) {
        struct queue *queue = queue_of(cache, block);
        TAILQ_INSERT_TAIL(&queue->blocks, block, queue);
        queue->bytes += block->capacity;
    }
}

static void forget(struct cache *cache, struct block *block)
{
    unlist(cache, pin(cache, block));
    unpin(cache, block);
}

/* Lets go of the lock for a visit to the disk. */
static void step_out(struct cache *cache)
{
    pthread_mutex_unlock(&cache->lock);
    if (cache->will_wait)
        cache->will_wait();
}

static void step_in(struct cache *cache)
{
    pthread_mutex_lock(&cache->lock);
}

/* Copies a pinned block to the disk, if it can. */
static void write_out(struct cache *cache, struct block *block)
{
    for (struct spill_slot *old; (old = spill_in_the_way(cache->spill, block->length));) {
        struct block *owner = pin(cache, (void *)((char *)old - offsetof(struct block, slot)));
        spill_release(cache->spill, old);
        unpin(cache, owner);
    }
    if (!spill_place(cache->spill, &block->slot, block->length))
        return;
    cache->unwanted += block->length;
    struct spill_slot copy = block->slot;
    step_out(cache);
    int rc = spill_write(cache->spill, &copy, block->data);
    step_in(cache);
    if (rc) {
        spill_shrink(cache->spill, &copy, rc);
        spill_release(cache->spill, &block->slot);
    }
    block->slot.sum = copy.sum;
    block->slot.written = block->slot.size > 0;
}

static void erase(struct cache *cache, struct block *block)
{
    struct spill_slot copy = block->slot;
    spill_release(cache->spill, &block->slot);
    step_out(cache);
    spill_erase(cache->spill, &copy);
    step_in(cache);
}

static void note_disorder(struct cache *cache)
{
    cache->disorder_until = cache->serial + DISORDER_LASTS;
}

static bool is_favoured(const struct cache *cache, const struct block *block)
{
    return block->key.part == 0 && cache->favoured_first <= block->key.place &&
           block->key.place < cache->favoured_end;
}

static bool belongs_on_disk(const struct cache *cache, const struct block *block)
{
    if (block->origin == BLOCK_WRITTEN)
        return false;
    return is_favoured(cache, block) ||
           (!is_spent(block) && block->serial <= cache->disorder_until);
}

static struct block *choose_victim(struct cache *cache, size_t size, enum block_origin origin)
{
    struct block *fresh = TAILQ_FIRST(&cache->fresh.blocks);
    struct block *spent = TAILQ_FIRST(&cache->spent.blocks);
    struct block *written = TAILQ_FIRST(&cache->written.blocks);
    if (cache->written.bytes > cache->limit / SHARE)
        return written;
    if (origin == BLOCK_STREAMED && size && cache->spent.bytes > BEHIND_A_STREAM)
        return spent;
    if (cache->used + size <= cache->limit)
        return NULL;
    if (spent &&
        (!fresh || spent->serial < fresh->serial || cache->spent.bytes > cache->limit / SHARE))
        return spent;
    return fresh ? fresh : written;
}

/* Returns memory of `size` bytes that counts as used, having made what room it can. */
static char *allocate(struct cache *cache, size_t size, enum block_origin origin)
{
    char *reusable = NULL;
    for (struct block *victim; (victim = choose_victim(cache, reusable ? 0 : size, origin));) {
        pin(cache, victim);
        bool belongs = belongs_on_disk(cache, victim);
        if (belongs && !victim->slot.written && disk_is_of_use(cache))
            write_out(cache, victim);
        else if (!belongs && victim->slot.written)
            erase(cache, victim);
        char *data = victim->pins == 1 ? take_data(cache, victim) : NULL;
        if (data && !reusable && victim->capacity == size) {
            reusable = data;
            cache->used += size;
        } else {
            block_memory_give(cache->memory, data);
        }
        unpin(cache, victim);
    }
    if (reusable)
        return reusable;
    cache->used += size;
    return block_memory_take(cache->memory, size);
}

/* Brings a pinned block back from the disk, unless another thread does so first. */
static void read_in(struct cache *cache, struct block *block)
{
    note_disorder(cache);
    char *data = allocate(cache, block->capacity, BLOCK_ASKED);
    struct spill_slot copy = block->slot;
    step_out(cache);
    bool sound = copy.written && spill_read(cache->spill, &copy, data);
    step_in(cache);
    cache->unwanted = 0;
    if (sound && !block->data) {
        block->data = data;
        return;
    }
    if (!block->data)
        unlist(cache, block);
    cache->used -= block->capacity;
    block_memory_give(cache->memory, data);
}

bool cache_has(struct cache *cache, struct block_key key)
{
    LOCK_SCOPE(&cache->lock);
    return find(cache, key) != NULL;
}

struct block *cache_pin(struct cache *cache, struct block_key key)
{
    LOCK_SCOPE(&cache->lock);
    struct block *block = find(cache, key);
    if (!block)
        return NULL;
    if (!pin(cache, block)->data)
        read_in(cache, block);
    if (block->data)
        return block;
    unpin(cache, block);
    return NULL;
}

struct block *cache_share(struct cache *cache, struct block *block)
{
    LOCK_SCOPE(&cache->lock);
    return pin(cache, block);
}

void cache_unpin(struct cache *cache, struct block *block, size_t served)
{
    LOCK_SCOPE(&cache->lock);
    block->served += served;
    unpin(cache, block);
}

struct block *cache_new_block(struct cache *cache, size_t capacity, enum block_origin origin)
{
    LOCK_SCOPE(&cache->lock);
    struct block *block = xmalloc(sizeof *block);
    cache->used += sizeof *block;
    *block = (struct block){.data = allocate(cache, capacity, origin),
                            .capacity = capacity,
                            .origin = origin,
                            .pins = 1};
    return block;
}

void cache_add(struct cache *cache, struct block *block, struct block_key key)
{
    LOCK_SCOPE(&cache->lock);
    struct block *old = find(cache, key);
    if (old)
        forget(cache, old);
    block->key = key;
    block->serial = ++cache->serial;
    block->listed = true;
    LIST_INSERT_HEAD(&cache->buckets[bucket_of(key)], block, bucket);
    if (block->origin == BLOCK_PASSED)
        note_disorder(cache);
}

void cache_note_disorder(struct cache *cache)
{
    LOCK_SCOPE(&cache->lock);
    note_disorder(cache);
}

void cache_favour(struct cache *cache, uint64_t first_block, uint64_t end_block)
{
    LOCK_SCOPE(&cache->lock);
    cache->favoured_first = first_block;
    cache->favoured_end = end_block;
    if (first_block < end_block)
        cache->unwanted = 0;
}

void cache_forget(struct cache *cache, struct block_key key)
{
    LOCK_SCOPE(&cache->lock);
    struct block *block = find(cache, key);
    if (block)
        forget(cache, block);
}

static void forget_each(struct cache *cache, bool written)
{
    LOCK_SCOPE(&cache->lock);
    for (size_t i = 0; i < BUCKETS; i++) {
        for (struct block *block = LIST_FIRST(&cache->buckets[i]), *next; block; block = next) {
            next = LIST_NEXT(block, bucket);
            if ((block->origin == BLOCK_WRITTEN) == written)
                forget(cache, block);
        }
    }
}

void cache_forget_read(struct cache *cache)
{
    forget_each(cache, false);
}

void cache_forget_written(struct cache *cache)
{
    forget_each(cache, true);
}
