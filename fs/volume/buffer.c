#include "fs/volume/buffer.h"

#include <string.h>
#include <sys/mman.h>

#include "fs/volume/space.h"
#include "tape/base/heap.h"

/* What a chunk costs besides its bytes: itself and, for a small file, the draft. */
#define CHUNK_OVERHEAD KIB
#define HUGE_PAGE (2 * MIB)

void buffer_init(struct buffer *buffer, size_t limit)
{
    *buffer = (struct buffer){.limit = limit, .piece_size = FORMAT_PIECE_USUAL};
    while (buffer->piece_size > limit / 4)
        buffer->piece_size /= 2;
}

void buffer_free(struct buffer *buffer)
{
    while (buffer->spare_count)
        free(buffer->spares[--buffer->spare_count]);
    free(buffer->spares);
}

bool buffer_has_piece(const struct buffer *buffer, const struct draft *draft)
{
    return draft->chunks.bytes > buffer->piece_size || draft->memory > 2 * buffer->piece_size;
}

/* Room is kept for the file that is going out, so that others cannot starve it and the drive. */
static bool is_full_for_others(const struct buffer *buffer)
{
    return buffer->used >= buffer->limit - 2 * buffer->piece_size;
}

bool buffer_has_room(const struct volume *volume, const struct draft *draft)
{
    const struct buffer *buffer = &volume->buffer;
    if (buffer->gated)
        return false;
    if (draft->node->id != volume->schedule.stream)
        return !is_full_for_others(buffer);
    return buffer->used < buffer->limit - buffer->piece_size || !buffer_has_piece(buffer, draft);
}

bool buffer_is_blocking(const struct buffer *buffer)
{
    return buffer->waiting && is_full_for_others(buffer);
}

/* Fresh pages cost more than copying into them does, so whole pieces are used again. */
static char *take_piece_memory(struct buffer *buffer)
{
    if (buffer->spare_count)
        return buffer->spares[--buffer->spare_count];
    char *memory =
        xcheck(aligned_alloc(min_u64(HUGE_PAGE, buffer->piece_size), buffer->piece_size));
    madvise(memory, buffer->piece_size, MADV_HUGEPAGE);
    return memory;
}

static void trim_spares(struct buffer *buffer)
{
    while (buffer->spare_count &&
           buffer->used + buffer->spare_count * buffer->piece_size > buffer->limit)
        free(buffer->spares[--buffer->spare_count]);
}

/* Makes room for `size` bytes in the chunk. */
static void reserve(struct buffer *buffer, struct draft *draft, struct extent *chunk, size_t size)
{
    if (size <= chunk->capacity)
        return;
    size_t capacity = min_u64(max_u64(size, 2 * chunk->capacity), buffer->piece_size);
    if (capacity == buffer->piece_size && !chunk->data)
        chunk->data = take_piece_memory(buffer);
    else
        chunk->data = xrealloc(chunk->data, capacity, 1);
    buffer->used += capacity - chunk->capacity;
    draft->memory += capacity - chunk->capacity;
    chunk->capacity = capacity;
    trim_spares(buffer);
}

static void extend(struct buffer *buffer, struct draft *draft, struct extent *chunk,
                   const char *data, size_t size)
{
    reserve(buffer, draft, chunk, chunk->length + size);
    heap_filling(size);
    memcpy(chunk->data + chunk->length, data, size);
    extent_resize(&draft->chunks, chunk, chunk->length + size);
}

/* Stores bytes that no chunk covers, and returns how many. */
static size_t write_fresh(struct volume *volume, struct draft *draft, const char *data, size_t size,
                          uint64_t offset)
{
    struct buffer *buffer = &volume->buffer;
    struct extent *chunk = extent_before(&draft->chunks, offset);
    bool follows = chunk && extent_end(chunk) == offset;
    bool follows_piece = follows && chunk->length == buffer->piece_size;
    if (!follows || follows_piece || chunk == draft->frozen) {
        chunk = xcalloc(1, sizeof *chunk);
        chunk->offset = offset;
        extent_insert(&draft->chunks, chunk);
        buffer->used += CHUNK_OVERHEAD;
        draft->memory += CHUNK_OVERHEAD;
        if (follows_piece)
            reserve(buffer, draft, chunk, buffer->piece_size);
        space_charge_piece(volume, draft->node);
    }
    size = min_u64(size, buffer->piece_size - chunk->length);
    extend(buffer, draft, chunk, data, size);
    volume->space.owed += size;
    return size;
}

void buffer_write(struct volume *volume, struct draft *draft, const void *data, size_t size,
                  uint64_t offset)
{
    for (const char *from = data, *end = from + size; from < end;) {
        struct extent *chunk = extent_after(&draft->chunks, offset);
        size_t part = (size_t)(end - from);
        if (chunk && chunk->offset <= offset) {
            assert(chunk != draft->frozen);
            part = min_u64(part, extent_end(chunk) - offset);
            memcpy(chunk->data + (offset - chunk->offset), from, part);
        } else {
            part = write_fresh(volume, draft, from,
                               chunk ? min_u64(part, chunk->offset - offset) : part, offset);
        }
        from += part;
        offset += part;
    }
}

void buffer_detach(struct draft *draft, struct extent *chunk)
{
    extent_remove(&draft->chunks, chunk);
    draft->memory -= chunk->capacity + CHUNK_OVERHEAD;
}

void buffer_release(struct volume *volume, struct extent *chunk)
{
    struct buffer *buffer = &volume->buffer;
    buffer->used -= chunk->capacity + CHUNK_OVERHEAD;
    if (chunk->capacity == buffer->piece_size) {
        buffer->spares =
            xgrow(buffer->spares, buffer->spare_count, &buffer->spare_capacity, sizeof(char *));
        buffer->spares[buffer->spare_count++] = chunk->data;
        trim_spares(buffer);
    } else {
        free(chunk->data);
    }
    free(chunk);
    if (buffer->waiting)
        pthread_cond_broadcast(&volume->progress);
}

void buffer_cut(struct volume *volume, struct draft *draft, uint64_t offset)
{
    assert(!draft->frozen);
    for (struct extent *chunk; (chunk = extent_after(&draft->chunks, offset));) {
        if (chunk->offset < offset) {
            extent_resize(&draft->chunks, chunk, offset - chunk->offset);
        } else {
            buffer_detach(draft, chunk);
            buffer_release(volume, chunk);
        }
    }
}

struct extent *buffer_freeze(struct volume *volume, struct draft *draft)
{
    struct extent *chunk = extent_after(&draft->chunks, 0), *next;
    while (chunk && (next = extent_after(&draft->chunks, extent_end(chunk))) &&
           next->offset == extent_end(chunk) &&
           chunk->length + next->length <= volume->buffer.piece_size) {
        buffer_detach(draft, next);
        extend(&volume->buffer, draft, chunk, next->data, next->length);
        buffer_release(volume, next);
    }
    draft->frozen = chunk;
    return chunk;
}
