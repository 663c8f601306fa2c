#include "fs/volume/read/blocks.h"

#include <inttypes.h>

#include "fs/volume/bare/bare.h"
#include "fs/volume/read/tape_read.h"

/*
 * Bare blocks are read in batches, after each of which the drive is asked where it is. That takes
 * as long as reading a block does, so they grow while the tape goes on.
 */
#define LEAST_BATCH FORMAT_BLOCK_USUAL
#define LARGEST_BATCH (8 * MIB)

static size_t known_length(struct volume *volume, uint64_t number)
{
    LOCK_SCOPE(&volume->lock);
    return tape_read_length(volume, number);
}

/* Of a foreign tape, whose runs never change: that of a block, if its length is known exactly. */
static const struct record *run_of(const struct volume *volume, uint64_t number)
{
    const struct record *run = ledger_record_near(&volume->ledger, number);
    return run && run->filemarks != TAPE_UNKNOWN ? run : NULL;
}

/* Reads the next object, and gives it pinned. */
static int read_object(struct volume *volume, enum block_origin origin, struct block **out)
{
    struct cache *cache = volume->cache;
    const uint64_t number = tape_read_head(volume);
    size_t known = known_length(volume, number), length = 0;
    struct block *block =
        cache_new_block(cache, known ? known : 2 * volume->label.block_size, origin);

    int met = drive_read(volume->drive, block->data, block->capacity, &length);
    if (met != DRIVE_BLOCK && met != DRIVE_FILEMARK && met != -EBADMSG && met != -EOVERFLOW) {
        cache_unpin(cache, block, 0);
        return met < 0 ? met : fail(-ENODATA, "the tape ends before the file's data");
    }
    if (met == -EBADMSG) {
        notice("%s is unreadable", block_words(volume, number).text);
        drive_watch_health(volume->drive, &volume->health);
        if (known)
            ids_sorted_add(&volume->bad_blocks, number);
    }
    block->length = met == DRIVE_BLOCK ? length : 0;
    block->unreadable = met == -EBADMSG;
    *out = block;
    return 0;
}

/* File data goes into the cache, unless it is there. */
static void keep(struct volume *volume, struct block *block, uint64_t number)
{
    const struct block_key key = {number, 0};
    if (known_length(volume, number) && !cache_has(volume->cache, key))
        cache_add(volume->cache, block, key);
}

static struct block *block_of(struct volume *volume, const char *data, size_t size,
                              enum block_origin origin)
{
    struct block *block = cache_new_block(volume->cache, size, origin);
    memcpy(block->data, data, size);
    block->length = size;
    return block;
}

void blocks_keep_first(struct volume *volume)
{
    const struct buf *first = &volume->first_block;
    if (!first->size)
        return;
    struct block *block = block_of(volume, first->data, first->size, BLOCK_ASKED);
    keep(volume, block, 0);
    cache_unpin(volume->cache, block, 0);
}

/* Blocks that follow one another, pinned. */
struct batch {
    uint64_t first;
    enum block_origin origin;
    struct block **items;
    size_t count, capacity;
};

static bool is_worth_reading(struct volume *volume, uint64_t number)
{
    return known_length(volume, number) && !ids_sorted_has(&volume->bad_blocks, number) &&
           !cache_has(volume->cache, (struct block_key){number, 0});
}

/* How many blocks from `first` on are wanted, and known to have just *size bytes. */
static size_t count_alike(struct volume *volume, uint64_t first, size_t *size)
{
    const struct record *run = run_of(volume, first);
    if (!run)
        return 0;
    *size = run->block_size;
    const uint64_t end =
        min_u64(run->start + run->bytes / *size, first + FORMAT_BLOCK_USUAL / *size);
    uint64_t number = first;
    while (number < end && is_worth_reading(volume, number))
        number++;
    return number - first;
}

/*
 * Adds at least one object. A command for each small block would not keep the tape moving. Where
 * one for many fails, the step back hides where the tape was, so the batch must start again.
 */
static int read_more(struct volume *volume, struct batch *batch)
{
    struct bare *bare = volume->bare;
    const uint64_t next = batch->first + batch->count;
    size_t size = 0;
    const bool rough = bare->rough_first <= next && next < bare->rough_end;
    const size_t count = rough ? 0 : count_alike(volume, next, &size);
    if (count > 1) {
        char *data = buf_room(&volume->frame, count * size);
        const int got = drive_read_many(volume->drive, data, size, count);
        for (int i = 0; i < got; i++)
            ARRAY_ADD(batch, block_of(volume, data + (size_t)i * size, size, batch->origin));
        if (got)
            return got < 0 ? got : 0;
        bare->rough_first = batch->first;
        bare->rough_end = next + 2 * LARGEST_BATCH / size;
        if (batch->count)
            return fail(-ESTALE, "the drive keeps losing its place");
    }
    struct block *block;
    int rc = read_object(volume, batch->origin, &block);
    if (!rc)
        ARRAY_ADD(batch, block);
    return rc;
}

/* If reading stops dead after the first block, the next try ends before that place. */
static int fill(struct volume *volume, struct batch *batch)
{
    uint64_t *streak = &volume->bare->streak;
    const uint64_t goal = *streak + max_u64(LEAST_BATCH, min_u64(*streak, LARGEST_BATCH));
    int rc;
    for (size_t seen = 0; (rc = read_more(volume, batch)) == 0;) {
        while (seen < batch->count)
            *streak += batch->items[seen++]->length;
        if (*streak >= goal || !batch->items[seen - 1]->length ||
            !is_worth_reading(volume, batch->first + seen))
            break;
    }
    if (batch->count && rc == -EIO) {
        ids_sorted_add(&volume->bad_blocks, batch->first + batch->count);
        return -ESTALE;
    }
    return batch->count && rc == -ENODATA ? 0 : rc;
}

/* Whether the block is, or follows in its run, one of another length than was listed. */
static bool is_misplaced(const struct volume *volume, uint64_t number)
{
    const struct ids *misfits = &volume->bare->misfits;
    for (size_t i = 0; i < misfits->count; i++)
        if (misfits->items[i] <= number &&
            run_of(volume, misfits->items[i]) == run_of(volume, number))
            return true;
    return false;
}

/* A run that was spaced over may not be as even as it seemed. */
static void check_length(struct volume *volume, struct block *block, uint64_t number)
{
    const struct record *run = run_of(volume, number);
    const size_t known = known_length(volume, number);
    if (run && known && !block->unreadable && block->length != known &&
        !is_misplaced(volume, number)) {
        ids_sorted_add(&volume->bare->misfits, number);
        cache_forget_read(volume->cache);
        notice("block %" PRIu64 " has another length than the pass over the tape took it to have",
               number);
        state_note_misread(
            volume, "the tape's blocks are not as they were listed; 'mamfs verify' lists it again");
    }
    if (is_misplaced(volume, number))
        block->length = 0;
}

/*
 * No checksum would show that another program has moved the tape, so bare blocks are kept only once
 * the drive has confirmed its place after them.
 */
static int read_batch(struct volume *volume, enum block_origin origin, struct block **out)
{
    struct batch batch = {.first = tape_read_head(volume), .origin = origin};
    int rc = fill(volume, &batch);
    if (!rc)
        rc = drive_confirm(volume->drive);
    for (size_t i = 0; i < batch.count; i++) {
        if (!rc) {
            check_length(volume, batch.items[i], batch.first + i);
            keep(volume, batch.items[i], batch.first + i);
        }
        if (!rc && i == 0)
            *out = batch.items[i];
        else
            cache_unpin(volume->cache, batch.items[i], 0);
    }
    free(batch.items);
    return rc;
}

int blocks_read_next(struct volume *volume, enum block_origin origin, struct block **out)
{
    if (volume->bare)
        return read_batch(volume, origin, out);
    const uint64_t number = tape_read_head(volume);
    int rc = read_object(volume, origin, out);
    if (!rc)
        keep(volume, *out, number);
    return rc;
}
