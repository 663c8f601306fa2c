/* A treap. An extent's priority is a hash of its address, which no cartridge can choose. */
#include "fs/tree/extent.h"

#include "tape/base/memory.h"

static uint64_t priority(const struct extent *extent)
{
    uint64_t bits = (uintptr_t)extent * UINT64_C(0x9e3779b97f4a7c15);
    return (bits ^ bits >> 32) * UINT64_C(0xd6e8feb86659fd93);
}

struct extent extent_bare(uint64_t offset, uint64_t length, uint32_t record, uint64_t byte)
{
    return (struct extent){
        .offset = offset, .length = length, .piece = piece_bare(record, byte, 1)};
}

struct piece extent_bare_piece(const struct extent *extent, uint64_t offset, uint32_t length)
{
    return piece_bare(extent->piece.record, extent->piece.byte + (offset - extent->offset), length);
}

struct extent *extent_after(const struct extent_map *map, uint64_t offset)
{
    struct extent *best = NULL;
    for (struct extent *at = map->root; at; at = best == at ? at->left : at->right)
        if (extent_end(at) > offset)
            best = at;
    return best;
}

struct extent *extent_before(const struct extent_map *map, uint64_t offset)
{
    struct extent *best = NULL;
    for (struct extent *at = map->root; at; at = best == at ? at->right : at->left)
        if (at->offset < offset)
            best = at;
    return best;
}

void extent_insert(struct extent_map *map, struct extent *extent)
{
    struct extent **place = &map->root;
    while (*place && priority(*place) > priority(extent))
        place = extent->offset < (*place)->offset ? &(*place)->left : &(*place)->right;

    /* What hung here is split between the newcomer's two sides. */
    struct extent **left = &extent->left, **right = &extent->right;
    for (struct extent *rest = *place; rest;) {
        if (rest->offset < extent->offset) {
            *left = rest;
            left = &rest->right;
            rest = rest->right;
        } else {
            *right = rest;
            right = &rest->left;
            rest = rest->left;
        }
    }
    *left = *right = NULL;
    *place = extent;
    map->bytes += extent->length;
}

void extent_remove(struct extent_map *map, struct extent *extent)
{
    struct extent **place = &map->root;
    while (*place && *place != extent)
        place = extent->offset < (*place)->offset ? &(*place)->left : &(*place)->right;

    struct extent *left = extent->left, *right = extent->right;
    while (left && right) {
        if (priority(left) > priority(right)) {
            *place = left;
            place = &left->right;
            left = left->right;
        } else {
            *place = right;
            place = &right->left;
            right = right->left;
        }
    }
    *place = left ? left : right;
    map->bytes -= extent->length;
}

void extent_resize(struct extent_map *map, struct extent *extent, uint64_t length)
{
    map->bytes += length - extent->length;
    extent->length = length;
}

/* Inserts a copy of the part of `extent` from `from` on. */
static void insert_rest(struct extent_map *map, const struct extent *extent, uint64_t from)
{
    struct extent *rest = xmalloc(sizeof *rest);
    *rest = *extent;
    rest->offset = from;
    rest->length = extent_end(extent) - from;
    if (piece_is_bare(&rest->piece))
        rest->piece.byte += from - extent->offset;
    else
        rest->skip += (uint32_t)(from - extent->offset);
    extent_insert(map, rest);
}

void extent_punch(struct extent_map *map, uint64_t from, uint64_t to)
{
    struct extent *extent;
    while ((extent = extent_after(map, from)) && extent->offset < to) {
        struct extent whole = *extent;
        if (extent->offset < from) {
            extent_resize(map, extent, from - extent->offset);
        } else {
            extent_remove(map, extent);
            free(extent);
        }
        if (extent_end(&whole) > to)
            insert_rest(map, &whole, to);
    }
}

void extent_overlay(struct extent_map *map, const struct extent *extent)
{
    extent_punch(map, extent->offset, extent_end(extent));
    insert_rest(map, extent, extent->offset);
}

int piece_compare(const void *a, const void *b)
{
    int order = order_u64(piece_place(a), piece_place(b));
    return order ? order : order_u64(piece_byte(a), piece_byte(b));
}

struct piece note_piece(const struct note *note, uint64_t first_record)
{
    return (struct piece){.sum = note->sum,
                          .record = (uint32_t)(first_record + note->record),
                          .position = (uint32_t)((note->offset + note->head) / TAR_BLOCK),
                          .stored = (uint32_t)note->stored,
                          .raw = (uint32_t)note->raw};
}
