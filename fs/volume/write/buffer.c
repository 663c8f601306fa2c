#include "fs/volume/write/buffer.h"

#include <string.h>
#include <sys/mman.h>

#include "tape/base/heap.h"
#include "tape/base/memory.h"

/* What a chunk costs besides its bytes: itself and, for a small file, the draft. */
#define CHUNK_OVERHEAD KIB

/* The data of a piece that the drive has been given. It may yet lose it, or a reader want it. */
struct kept {
    struct piece piece;
    char *data;
    size_t capacity;
};

struct buffer {
    size_t limit, used;
    size_t piece_size;
    ARRAY(char *) spares;    /* of piece_size bytes, whose pages are already mapped */
    ARRAY(struct kept) kept; /* in tape order, from kept_head on */
    size_t kept_head, kept_bytes;
    size_t landed; /* how many of those are on the medium */
    pthread_cond_t *room;
    unsigned waiting; /* writers that need room */
    size_t untold;    /* room that has been made since they were last woken */
    bool gated;       /* a commit is emptying it */
};

struct buffer *buffer_new(size_t limit, pthread_cond_t *room)
{
    struct buffer *buffer = xmalloc(sizeof *buffer);
    *buffer = (struct buffer){.limit = limit, .piece_size = FORMAT_PIECE_USUAL, .room = room};
    buffer_limit_pieces(buffer, limit / 4);
    return buffer;
}

void buffer_limit_pieces(struct buffer *buffer, uint64_t most)
{
    while (buffer->piece_size > most)
        buffer->piece_size /= 2;
}

/* Fresh pages cost more than copying into them does, so whole pieces are used again. */
static void give_back(struct buffer *buffer, char *data, size_t capacity)
{
    if (capacity == buffer->piece_size)
        ARRAY_ADD(&buffer->spares, data);
    else
        free(data);
}

static void drop_oldest_kept(struct buffer *buffer)
{
    const struct kept *oldest = &buffer->kept.items[buffer->kept_head++];
    buffer->kept_bytes -= oldest->capacity + CHUNK_OVERHEAD;
    buffer->landed -= buffer->landed > 0;
    give_back(buffer, oldest->data, oldest->capacity);
    size_t left = buffer->kept.count - buffer->kept_head;
    if (left <= buffer->kept_head) {
        memmove(buffer->kept.items, oldest + 1, left * sizeof *oldest);
        buffer->kept_head = 0;
        buffer->kept.count = left;
    }
}

void buffer_note_landed(struct buffer *buffer)
{
    buffer->landed = buffer->kept.count - buffer->kept_head;
}

void buffer_drop_landed(struct buffer *buffer)
{
    while (buffer->landed)
        drop_oldest_kept(buffer);
}

void buffer_free(struct buffer *buffer)
{
    while (buffer->kept_bytes)
        drop_oldest_kept(buffer);
    free(buffer->kept.items);
    while (buffer->spares.count)
        free(buffer->spares.items[--buffer->spares.count]);
    free(buffer->spares.items);
    free(buffer);
}

size_t buffer_piece_size(const struct buffer *buffer)
{
    return buffer->piece_size;
}

bool buffer_is_empty(const struct buffer *buffer)
{
    return buffer->used == 0;
}

bool buffer_is_half_full(const struct buffer *buffer, size_t more)
{
    return buffer->used + more >= buffer->limit / 2;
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

bool buffer_has_room(const struct buffer *buffer, const struct draft *draft, bool streaming)
{
    if (buffer->gated)
        return false;
    if (!streaming)
        return !is_full_for_others(buffer);
    return buffer->used < buffer->limit - buffer->piece_size || !buffer_has_piece(buffer, draft);
}

void buffer_set_gate(struct buffer *buffer, bool closed)
{
    buffer->gated = closed;
}

void buffer_count_waiter(struct buffer *buffer, int change)
{
    buffer->waiting += (unsigned)change;
}

bool buffer_is_blocking(const struct buffer *buffer)
{
    return buffer->waiting && is_full_for_others(buffer);
}

static bool exceeds_limit(const struct buffer *buffer, size_t more)
{
    return buffer->used + buffer->kept_bytes + buffer->spares.count * buffer->piece_size + more >
           buffer->limit;
}

static char *take_piece_memory(struct buffer *buffer)
{
    while (!buffer->spares.count && buffer->kept_bytes && exceeds_limit(buffer, buffer->piece_size))
        drop_oldest_kept(buffer);
    if (buffer->spares.count)
        return buffer->spares.items[--buffer->spares.count];
    char *memory =
        xcheck(aligned_alloc(min_u64(HEAP_HUGE_PAGE, buffer->piece_size), buffer->piece_size));
    madvise(memory, buffer->piece_size, MADV_HUGEPAGE);
    return memory;
}

/* Spares, and then kept data, give way to what writers need. */
static void trim(struct buffer *buffer)
{
    while ((buffer->spares.count || buffer->kept_bytes) && exceeds_limit(buffer, 0)) {
        if (buffer->spares.count)
            free(buffer->spares.items[--buffer->spares.count]);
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
static size_t write_fresh(struct buffer *buffer, struct draft *draft, const char *data, size_t size,
                          uint64_t offset, struct buffer_growth *growth)
{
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
        growth->chunks++;
    }
    size = min_u64(size, buffer->piece_size - chunk->length);
    extend(buffer, draft, chunk, data, size);
    growth->bytes += size;
    return size;
}

struct buffer_growth buffer_write(struct buffer *buffer, struct draft *draft, const void *data,
                                  size_t size, uint64_t offset)
{
    struct buffer_growth growth = {0};
    for (const char *from = data, *end = from + size; from < end;) {
        struct extent *chunk = extent_after(&draft->chunks, offset);
        size_t part = (size_t)(end - from);
        if (chunk && chunk->offset <= offset) {
            assert(chunk != draft->frozen);
            part = min_u64(part, extent_end(chunk) - offset);
            memcpy(chunk->data + (offset - chunk->offset), from, part);
        } else {
            part =
                write_fresh(buffer, draft, from,
                            chunk ? min_u64(part, chunk->offset - offset) : part, offset, &growth);
        }
        from += part;
        offset += part;
    }
    return growth;
}

void buffer_detach(struct draft *draft, struct extent *chunk)
{
    extent_remove(&draft->chunks, chunk);
    draft->memory -= chunk->capacity + CHUNK_OVERHEAD;
}

void buffer_wake_writers(struct buffer *buffer)
{
    if (buffer->waiting && buffer->untold)
        pthread_cond_broadcast(buffer->room);
    buffer->untold = 0;
}

static void free_chunk(struct buffer *buffer, struct extent *chunk)
{
    buffer->used -= chunk->capacity + CHUNK_OVERHEAD;
    buffer->untold += chunk->capacity + CHUNK_OVERHEAD;
    free(chunk);
    trim(buffer);
}

static void release_chunk(struct buffer *buffer, struct extent *chunk)
{
    give_back(buffer, chunk->data, chunk->capacity);
    free_chunk(buffer, chunk);
    buffer_wake_writers(buffer);
}

/* Waking a writer for each small file would take more time than the drive has between blocks. */
void buffer_keep(struct buffer *buffer, struct extent *chunk, const struct piece *piece)
{
    ARRAY_ADD(&buffer->kept, (struct kept){*piece, chunk->data, chunk->capacity});
    buffer->kept_bytes += chunk->capacity + CHUNK_OVERHEAD;
    free_chunk(buffer, chunk);
    if (buffer->untold >= buffer->piece_size / 4)
        buffer_wake_writers(buffer);
}

const char *buffer_kept(const struct buffer *buffer, const struct piece *piece)
{
    size_t count = buffer->kept.count - buffer->kept_head;
    const struct kept *kept = count ? bsearch(piece, buffer->kept.items + buffer->kept_head, count,
                                              sizeof *kept, piece_compare)
                                    : NULL;
    return kept && piece_equal(&kept->piece, piece) ? kept->data : NULL;
}

void buffer_cut(struct buffer *buffer, struct draft *draft, uint64_t offset)
{
    assert(!draft->frozen);
    for (struct extent *chunk; (chunk = extent_after(&draft->chunks, offset));) {
        if (chunk->offset < offset) {
            extent_resize(&draft->chunks, chunk, offset - chunk->offset);
        } else {
            buffer_detach(draft, chunk);
            release_chunk(buffer, chunk);
        }
    }
}

struct extent *buffer_freeze(struct buffer *buffer, struct draft *draft)
{
    struct extent *chunk = extent_after(&draft->chunks, 0), *next;
    while (chunk && (next = extent_after(&draft->chunks, extent_end(chunk))) &&
           next->offset == extent_end(chunk) &&
           chunk->length + next->length <= buffer->piece_size) {
        buffer_detach(draft, next);
        extend(buffer, draft, chunk, next->data, next->length);
        release_chunk(buffer, next);
    }
    draft->frozen = chunk;
    return chunk;
}
