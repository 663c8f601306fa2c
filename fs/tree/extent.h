/* Stretches of a file, in a map ordered by offset. Every operation takes logarithmic time. */
#pragma once

#include "fs/format/note.h"

/*
 * The data of one member. It is checked, and if need be decoded, as a whole. What other software
 * wrote is bare: it has no checksum, and any part of it will do as a piece.
 */
#define PIECE_BARE UINT32_MAX
struct piece {
    union {
        uint64_t sum;
        uint64_t byte; /* if it is bare: where it starts within the record */
    };
    uint32_t record;
    uint32_t position;    /* within the record, in tar blocks; or PIECE_BARE */
    uint32_t stored, raw; /* 0 for bytes that are lost */
};

struct extent {
    struct extent *left, *right;
    uint64_t offset, length;
    union {
        struct { /* on tape */
            struct piece piece;
            uint32_t skip;
        };
        struct { /* in memory, where it is called a chunk */
            char *data;
            size_t capacity;
        };
    };
};

/* Starts as {0}. Its extents never overlap, and it owns them. */
struct extent_map {
    struct extent *root;
    uint64_t bytes;
};

static inline uint64_t extent_end(const struct extent *extent)
{
    return extent->offset + extent->length;
}

static inline bool piece_is_bare(const struct piece *piece)
{
    return piece->position == PIECE_BARE;
}

static inline uint64_t piece_byte(const struct piece *piece)
{
    return piece_is_bare(piece) ? piece->byte : (uint64_t)piece->position * TAR_BLOCK;
}

static inline struct piece piece_bare(uint32_t record, uint64_t byte, uint32_t length)
{
    return (struct piece){
        .byte = byte, .record = record, .position = PIECE_BARE, .stored = length, .raw = length};
}

static inline bool piece_equal(const struct piece *a, const struct piece *b)
{
    return a->sum == b->sum && a->record == b->record && a->position == b->position &&
           a->stored == b->stored && a->raw == b->raw;
}

/* The order of pieces on tape. Bare ones that lie close together may have the same place. */
static inline uint64_t piece_place(const struct piece *piece)
{
    const uint64_t bare_unit = 16 * KIB;
    uint64_t within = piece_is_bare(piece) ? piece->byte / bare_unit : piece->position;
    return (uint64_t)piece->record << 32 | min_u64(within, UINT32_MAX);
}

/* `first_record` is as in the label of the note's cartridge. */
struct piece note_piece(const struct note *note, uint64_t first_record);

/* That order for qsort(), of anything that starts with a piece. */
int piece_compare(const void *a, const void *b);

/* Bare data of any length. The extent's piece is only its first byte. */
struct extent extent_bare(uint64_t offset, uint64_t length, uint32_t record, uint64_t byte);

/* A piece that is just these bytes of such an extent. */
struct piece extent_bare_piece(const struct extent *extent, uint64_t offset, uint32_t length);

/* The first extent that ends after `offset`, and the last that starts before it; or NULL. */
struct extent *extent_after(const struct extent_map *map, uint64_t offset);
struct extent *extent_before(const struct extent_map *map, uint64_t offset);

#define FOR_EACH_EXTENT(extent_, map)                                                              \
    for (const struct extent *(extent_) = extent_after(map, 0); (extent_);                         \
         (extent_) = extent_after(map, extent_end(extent_)))

/* The extent must overlap none that is there. */
void extent_insert(struct extent_map *map, struct extent *extent);
/* Hands the extent back to the caller. */
void extent_remove(struct extent_map *map, struct extent *extent);
/* Changes its length, which must not make it empty or overlap the next. */
void extent_resize(struct extent_map *map, struct extent *extent, uint64_t length);

/* For maps of extents on tape: makes a hole, or puts a copy of `extent` over what was there. */
void extent_punch(struct extent_map *map, uint64_t from, uint64_t to);
void extent_overlay(struct extent_map *map, const struct extent *extent);
