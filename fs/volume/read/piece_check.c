#include "fs/volume/read/piece_check.h"

#include <inttypes.h>
#include <stdio.h>

#include "fs/format/frame.h"
#include "fs/volume/read/tape_read.h"
#include "fs/volume/row/row.h"
#include "tape/base/checksum.h"

/* The least that stands before a piece on tape. */
enum { HEADERS = 3 * TAR_BLOCK };

struct block_words block_words(const struct volume *volume, uint64_t block)
{
    struct block_words words;
    if (row_place_of(volume, block) == 1)
        snprintf(words.text, sizeof words.text, "block %" PRIu64, block);
    else
        snprintf(words.text, sizeof words.text, "block %" PRIu64 " of cartridge %" PRIu64,
                 format_own_block(block), format_place_of(block));
    return words;
}

bool want_locate(const struct volume *volume, struct want *want)
{
    const struct piece *piece = &want->piece;
    const struct record *record = ledger_record(&volume->ledger, piece->record);
    const uint64_t start = piece_byte(piece), end = start + piece->stored;
    if (!piece->raw || !piece->stored || !record || end > record->bytes)
        return false;
    want->record = *record;
    want->block_size = want_block_size(volume, record);
    want->first = record->start + start / want->block_size;
    want->last = record->start + (end - 1) / want->block_size;
    return true;
}

uint64_t want_first_missing(const struct volume *volume, const struct want *want)
{
    uint64_t number = want->first;
    while (number <= want->last && cache_has(volume->cache, (struct block_key){number, 0}))
        number++;
    return number;
}

/* Never 0, which is the mark of a block that has not been checked. */
static uint64_t mark_of(const struct piece *piece)
{
    return XXH3_64bits(piece, sizeof *piece) | 1;
}

static bool is_compressed(const struct piece *piece)
{
    return piece->stored < piece->raw;
}

/* The piece as it lies in its blocks of tape, none of them pinned yet. */
static struct loan as_stored(const struct want *want)
{
    return (struct loan){.block_size = want->block_size,
                         .skip = piece_byte(&want->piece) % want->block_size,
                         .length = want->piece.stored};
}

/* How far into one of its blocks the loan goes. */
static size_t loan_reach(const struct loan *loan, size_t index)
{
    return min_u64(loan->block_size, loan->skip + loan->length - index * loan->block_size);
}

static struct iovec loan_part(const struct loan *loan, size_t index)
{
    size_t from = index ? 0 : loan->skip;
    return (struct iovec){loan->blocks.items[index]->data + from, loan_reach(loan, index) - from};
}

struct iovec *loan_parts(const struct loan *loan)
{
    struct iovec *parts = xcalloc(loan->blocks.count, sizeof *parts);
    for (size_t i = 0; i < loan->blocks.count; i++)
        parts[i] = loan_part(loan, i);
    return parts;
}

/* What a reader has had of a block of tape includes the piece's headers and padding. */
static size_t framing(const struct want *want, const struct loan *loan, size_t index)
{
    if (piece_is_bare(&want->piece))
        return 0;
    size_t padding = round_up(want->piece.stored, TAR_BLOCK) - want->piece.stored;
    bool starts = index == 0 && want->skip == 0;
    bool ends = index + 1 == loan->blocks.count && want->skip + want->length == want->piece.raw;
    return (starts ? HEADERS : 0) + (ends ? padding : 0);
}

void loan_end(struct volume *volume, struct loan *loan, const struct want *served)
{
    for (size_t i = 0; i < loan->blocks.count; i++)
        cache_unpin(volume->cache, loan->blocks.items[i],
                    served ? loan_part(loan, i).iov_len + framing(served, loan, i) : 0);
    free(loan->blocks.items);
    *loan = (struct loan){0};
}

/* Which of a piece's blocks hold the wanted bytes, if it starts `skip` bytes into the first. */
struct range {
    size_t first, end;
    size_t skip; /* into the first of them */
};

static struct range range_of(const struct want *want, size_t skip)
{
    const size_t block_size = want->block_size, from = skip + want->skip;
    return (struct range){from / block_size, round_up(from + want->length, block_size) / block_size,
                          from % block_size};
}

/* The piece's own bytes have a key that only a checked piece gets. Blocks of tape need its mark. */
static bool take(struct volume *volume, const struct want *want, bool own, struct loan *loan)
{
    const uint64_t mark = mark_of(&want->piece);
    struct range range = range_of(want, own ? 0 : as_stored(want).skip);
    *loan =
        (struct loan){.block_size = want->block_size, .skip = range.skip, .length = want->length};
    for (size_t i = range.first; i < range.end; i++) {
        struct block *block =
            cache_pin(volume->cache, own ? (struct block_key){mark, 1 + i}
                                         : (struct block_key){want->first + i, 0});
        if (block)
            ARRAY_ADD(&loan->blocks, block);
        if (!block || (piece_is_bare(&want->piece) ? block->length < loan_reach(loan, i)
                                                   : !own && block->checked[i == 0] != mark)) {
            loan_end(volume, loan, NULL);
            return false;
        }
    }
    return true;
}

bool loan_take(struct volume *volume, const struct want *want, struct loan *loan)
{
    return take(volume, want, true, loan) ||
           (!is_compressed(&want->piece) && take(volume, want, false, loan));
}

bool loan_needs_no_tape(const struct volume *volume, const struct want *want)
{
    struct range range = range_of(want, 0);
    for (size_t i = range.first; i < range.end; i++)
        if (!cache_has(volume->cache, (struct block_key){mark_of(&want->piece), 1 + i}))
            return false;
    return true;
}

/* Lends the wanted bytes out of a loan of the whole piece. */
static void sublet(struct volume *volume, const struct loan *whole, const struct want *want,
                   struct loan *loan)
{
    struct range range = range_of(want, whole->skip);
    *loan =
        (struct loan){.block_size = want->block_size, .skip = range.skip, .length = want->length};
    for (size_t i = range.first; i < min_u64(range.end, whole->blocks.count); i++)
        ARRAY_ADD(&loan->blocks, cache_share(volume->cache, whole->blocks.items[i]));
}

/* Pins the piece's next block. */
static int pin_next(struct volume *volume, const struct want *want, struct supply *supply,
                    struct loan *stored)
{
    const size_t index = stored->blocks.count;
    supply->block = want->first + index;
    const struct tape_addr addr = tape_read_addr(&want->record, supply->block);
    struct block *block = cache_pin(volume->cache, (struct block_key){supply->block, 0});
    int rc = block           ? 0
             : supply->fetch ? supply->fetch(volume, addr, supply->origin, &block)
                             : -EAGAIN;
    if (rc)
        return rc;
    ARRAY_ADD(&stored->blocks, block);
    supply->unreadable = block->unreadable;
    if (block->length < loan_reach(stored, index))
        return fail(-EIO, "%s is unreadable", block_words(volume, supply->block).text);
    return 0;
}

/* Each block goes into the checksum as it comes, while it is in the CPU's cache. */
static int gather(struct volume *volume, const struct want *want, struct supply *supply,
                  struct loan *stored, XXH3_state_t *hasher)
{
    for (size_t i = 0; i <= want->last - want->first; i++) {
        int rc = pin_next(volume, want, supply, stored);
        if (rc)
            return rc;
        struct iovec part = loan_part(stored, i);
        if (!is_compressed(&want->piece) && !piece_is_bare(&want->piece))
            XXH3_64bits_update(hasher, part.iov_base, part.iov_len);
    }
    return 0;
}

/* Empty blocks for a piece's own bytes. */
static struct loan new_blocks(struct volume *volume, size_t size, enum block_origin origin)
{
    struct loan loan = {.block_size = volume->label.block_size, .length = size};
    for (size_t left = size, part; left; left -= part) {
        part = min_u64(left, volume->label.block_size);
        struct block *block = cache_new_block(volume->cache, part, origin);
        block->length = part;
        ARRAY_ADD(&loan.blocks, block);
    }
    return loan;
}

static void add_own_blocks(struct volume *volume, const struct piece *piece, const struct loan *own)
{
    for (size_t i = 0; i < own->blocks.count; i++)
        cache_add(volume->cache, own->blocks.items[i], (struct block_key){mark_of(piece), 1 + i});
}

static bool decode(const struct loan *stored, const struct loan *own, XXH3_state_t *hasher)
{
    AUTO_FREE struct iovec *frame = loan_parts(stored);
    AUTO_FREE struct iovec *data = loan_parts(own);
    if (!frame_decode_parts(frame, stored->blocks.count, data, own->blocks.count))
        return false;
    for (size_t i = 0; i < own->blocks.count; i++)
        XXH3_64bits_update(hasher, data[i].iov_base, data[i].iov_len);
    return true;
}

/* However small the cache, a piece that is being read from must outlast the check of the next. */
static size_t least_memory(const struct want *want)
{
    const struct piece *piece = &want->piece;
    size_t whole = piece->raw + 2 * want->block_size;
    return 2 * whole + (is_compressed(piece) ? piece->stored : 0);
}

int piece_check(struct volume *volume, const struct want *want, struct supply *supply,
                struct loan *loan)
{
    const struct piece *piece = &want->piece;
    struct loan stored = as_stored(want), own = {0};
    XXH3_state_t *hasher = xcheck(XXH3_createState());
    XXH3_64bits_reset(hasher);
    cache_widen(volume->cache, least_memory(want));
    int rc = gather(volume, want, supply, &stored, hasher);
    if (!rc && is_compressed(piece))
        own = new_blocks(volume, piece->raw, supply->origin);
    if (!rc && !piece_is_bare(piece) &&
        ((is_compressed(piece) && !decode(&stored, &own, hasher)) ||
         XXH3_64bits_digest(hasher) != piece->sum))
        rc = fail(-EIO, "the data at %s does not match its checksum",
                  block_words(volume, supply->block).text);
    XXH3_freeState(hasher);

    if (!rc && is_compressed(piece)) {
        add_own_blocks(volume, piece, &own);
        sublet(volume, &own, want, loan);
        loan_end(volume, &stored, &(struct want){.piece = *piece, .length = piece->raw});
    } else if (!rc) {
        for (size_t i = 0; i < stored.blocks.count; i++)
            stored.blocks.items[i]->checked[i == 0] = mark_of(piece);
        sublet(volume, &stored, want, loan);
    }
    loan_end(volume, &stored, NULL);
    loan_end(volume, &own, NULL);
    return rc;
}

void piece_keep_written(struct volume *volume, const struct piece *piece, const char *data,
                        size_t size)
{
    const size_t block_size = volume->label.block_size;
    struct loan own =
        new_blocks(volume, min_u64(round_up(size, block_size), piece->raw), BLOCK_WRITTEN);
    for (size_t i = 0; i < own.blocks.count; i++)
        memcpy(own.blocks.items[i]->data, data + i * block_size, own.blocks.items[i]->length);
    add_own_blocks(volume, piece, &own);
    loan_end(volume, &own, NULL);
}
