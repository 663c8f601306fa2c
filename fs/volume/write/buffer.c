#include "fs/volume/write/buffer.h"

#include <string.h>
#include <sys/mman.h>

#include "fs/volume/write/space.h"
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

/* Fresh pages cost more than copying into them does, so whole pieces are used again. */
static void give_back(struct buffer *buffer, char *data, size_t capacity)
{
    if (capacity != buffer->piece_size) {
        free(data);
        return;
    }
    buffer->spares =
        xgrow(buffer->spares, buffer->spare_count, &buffer->spare_capacity, sizeof(char *));
    buffer->spares[buffer->spare_count++] = data;
}

static void drop_oldest_kept(struct buffer *buffer)
{
    const struct kept *oldest = &buffer->kept[buffer->kept_head++];
    buffer->kept_bytes -= oldest->capacity + CHUNK_OVERHEAD;
    give_back(buffer, oldest->data, oldest->capacity);
    size_t left = buffer->kept_count - buffer->kept_head;
    if (left <= buffer->kept_head) {
        memmove(buffer->kept, oldest + 1, left * sizeof *oldest);
        buffer->kept_head = 0;
        buffer->kept_count = left;
    }
}

void buffer_drop_kept(struct buffer *buffer)
{
    while (buffer->kept_bytes)
        drop_oldest_kept(buffer);
}

void buffer_free(struct buffer *buffer)
{
    buffer_drop_kept(buffer);
    free(buffer->kept);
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

static bool exceeds_limit(const struct buffer *buffer, size_t more)
{
    return buffer->used + buffer->kept_bytes + buffer->spare_count * buffer->piece_size + more >
           buffer->limit;
}

static char *take_piece_memory(struct buffer *buffer)
{
    while (!buffer->spare_count && buffer->kept_bytes && exceeds_limit(buffer, buffer->piece_size))
        drop_oldest_kept(buffer);
    if (buffer->spare_count)
        return buffer->spares[--buffer->spare_count];
    char *memory =
        xcheck(aligned_alloc(min_u64(HUGE_PAGE, buffer->piece_size), buffer->piece_size));
    madvise(memory, buffer->piece_size, MADV_HUGEPAGE);
    return memory;
}

/* Spares, and then kept data, give way to what writers need. */
static void trim(struct buffer *buffer)
{
    while ((buffer->spare_count || buffer->kept_bytes) && exceeds_limit(buffer, 0)) {
        if (buffer->spare_count)
            free(buffer->spares[--buffer->spare_count]);
        else
            drop_oldest_kept(buffer);
    }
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
    trim(buffer);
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

static void free_chunk(struct volume *volume, struct extent *chunk)
{
    struct buffer *buffer = &volume->buffer;
    buffer->used -= chunk->capacity + CHUNK_OVERHEAD;
    free(chunk);
    trim(buffer);
    if (buffer->waiting)
        pthread_cond_broadcast(&volume->progress);
}

void buffer_release(struct volume *volume, struct extent *chunk)
{
    give_back(&volume->buffer, chunk->data, chunk->capacity);
    free_chunk(volume, chunk);
}

void buffer_keep(struct volume *volume, struct extent *chunk, const struct piece *piece)
{
    struct buffer *buffer = &volume->buffer;
    buffer->kept =
        xgrow(buffer->kept, buffer->kept_count, &buffer->kept_capacity, sizeof *buffer->kept);
    buffer->kept[buffer->kept_count++] = (struct kept){*piece, chunk->data, chunk->capacity};
    buffer->kept_bytes += chunk->capacity + CHUNK_OVERHEAD;
    free_chunk(volume, chunk);
}

const char *buffer_kept(const struct buffer *buffer, const struct piece *piece)
{
    size_t count = buffer->kept_count - buffer->kept_head;
    const struct kept *kept =
        count ? bsearch(piece, buffer->kept + buffer->kept_head, count, sizeof *kept, piece_compare)
              : NULL;
    return kept && piece_equal(&kept->piece, piece) ? kept->data : NULL;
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
